/* The checks of pointers that GC_DEBUG turns on. */
#include "compat/compat.h"

static void fail_same_block(void *first UNUSED, void *second UNUSED) {
  compat_abort("GC_same_obj was given pointers into different blocks");
}

static void fail_displacement(void *address UNUSED) {
  compat_abort("GC_is_valid_displacement was given a pointer into no block");
}

static void fail_visible(void *address UNUSED) {
  compat_abort("GC_is_visible was given a place that is not searched for pointers");
}

EXPORT void (*GC_same_obj_print_proc)(void *, void *) = fail_same_block;
EXPORT void (*GC_is_valid_displacement_print_proc)(void *) = fail_displacement;
EXPORT void (*GC_is_visible_print_proc)(void *) = fail_visible;

EXPORT void *GC_same_obj(void *first, void *second) {
  if (core()->block_at(first).start != services.block_at(second).start) GC_same_obj_print_proc(first, second);
  return first;
}

EXPORT void *GC_pre_incr(void **pointer, ptrdiff_t bytes) {
  return *pointer = GC_same_obj((char *)*pointer + bytes, *pointer);
}

EXPORT void *GC_post_incr(void **pointer, ptrdiff_t bytes) {
  return (char *)GC_pre_incr(pointer, bytes) - bytes;
}

EXPORT void *GC_is_valid_displacement(void *address) {
  if (range_contains(core()->heap_window, (uintptr_t)address) && !services.block_at(address).start)
    GC_is_valid_displacement_print_proc(address);
  return address;
}

/* A place outside the heap passes, though it may be no root. */
EXPORT void *GC_is_visible(void *address) {
  struct libgc_block block = core()->block_at(address);
  bool is_unseen = block.form == FORM_POINTER_FREE || block.form == FORM_POINTER_FREE_UNCOLLECTABLE;
  if ((uintptr_t)address % sizeof address || (block.start && is_unseen)) GC_is_visible_print_proc(address);
  return address;
}

/* Writes are found without the program's help. */
EXPORT void GC_ptr_store_and_dirty(void *place, const void *value) {
  *(const void **)place = value;
}

EXPORT void GC_debug_ptr_store_and_dirty(void *place, const void *value) {
  *(void **)GC_is_visible(place) = GC_is_valid_displacement((void *)value);
}

EXPORT void GC_noop1(GC_word value) {
  __asm__ volatile("" : : "r"(value) : "memory");
}
