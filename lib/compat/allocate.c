/* Allocating, resizing and freeing blocks of the kinds that every program has. */
#include "compat/compat.h"

#include <errno.h>
#include <string.h>

static void *give_nothing(size_t bytes UNUSED) {
  return NULL;
}

EXPORT GC_oom_func GC_oom_fn = give_nothing;
EXPORT int GC_all_interior_pointers = 1;

ACCESSORS(GC_oom_func, oom_fn, GC_oom_fn)
ACCESSORS(int, all_interior_pointers, GC_all_interior_pointers)

static void *ask_handler(size_t bytes) {
  compat_warn("GC Warning: gleaner is out of memory, for a block of %lu bytes\n", bytes);
  return CURRENT(GC_oom_fn)(bytes);
}

void *allocate_or_ask(struct libgc_request request, size_t asked_bytes) {
  finalizers_attend();
  control_apply();
  void *block = core()->take(request);
  /* Blocks that wait for their finalizers may be what fills the heap. */
  if (!block && LOAD_RELAXED(services.pending_finalizers) && !GC_finalize_on_demand) {
    finalizers_attend();
    block = services.take(request);
  }
  return block ? block : ask_handler(asked_bytes);
}

void *allocate_slowly(size_t bytes, enum libgc_form form) {
  return allocate_or_ask((struct libgc_request){.bytes = bytes, .form = form}, bytes - padded(0));
}

void *allocate_form(size_t bytes, enum libgc_form form) {
  if (form == FORM_PLAIN) return services.allocate_plain(padded(bytes));
  if (form == FORM_POINTER_FREE) return services.allocate_pointer_free(padded(bytes));
  return allocate_slowly(padded(bytes), form);
}

/* NOLINTBEGIN(bugprone-macro-parentheses): it takes the declarator for a product. */
#define ALLOCATOR(name, form)                                                                                \
  EXPORT void *GC_##name(size_t bytes) {                                                                     \
    return allocate_form(bytes, form);                                                                       \
  }
/* NOLINTEND(bugprone-macro-parentheses) */

#define WITH_DEBUG_VARIANT(name, form)                                                                       \
  ALLOCATOR(name, form)                                                                                      \
  EXPORT void *GC_debug_##name(size_t bytes, const char *file UNUSED, int line UNUSED) {                     \
    return allocate_form(bytes, form);                                                                       \
  }

WITH_DEBUG_VARIANT(malloc, FORM_PLAIN)
WITH_DEBUG_VARIANT(malloc_ignore_off_page, FORM_PLAIN)
WITH_DEBUG_VARIANT(malloc_stubborn, FORM_PLAIN)
WITH_DEBUG_VARIANT(malloc_atomic, FORM_POINTER_FREE)
WITH_DEBUG_VARIANT(malloc_atomic_ignore_off_page, FORM_POINTER_FREE)
WITH_DEBUG_VARIANT(malloc_uncollectable, FORM_PLAIN_UNCOLLECTABLE)
WITH_DEBUG_VARIANT(malloc_atomic_uncollectable, FORM_POINTER_FREE_UNCOLLECTABLE)
ALLOCATOR(debug_malloc_replacement, FORM_PLAIN)

EXPORT void *GC_memalign(size_t alignment, size_t bytes) {
  if (alignment & (alignment - 1)) {
    errno = EINVAL;
    return NULL;
  }
  return allocate_or_ask((struct libgc_request){padded(bytes), alignment, FORM_PLAIN, 0}, bytes);
}

EXPORT int GC_posix_memalign(void **result, size_t alignment, size_t bytes) {
  if (alignment < sizeof(void *) || alignment & (alignment - 1)) return EINVAL;
  void *block = GC_memalign(alignment, bytes);
  if (block) *result = block;
  return block ? 0 : ENOMEM;
}

EXPORT char *GC_strndup(const char *text, size_t most_bytes) {
  size_t bytes = strnlen(text, most_bytes);
  char *copy = allocate_form(bytes + 1, FORM_POINTER_FREE);
  if (copy) *(char *)mempcpy(copy, text, bytes) = '\0';
  return copy;
}

EXPORT char *GC_strdup(const char *text) {
  return text ? GC_strndup(text, strlen(text)) : NULL;
}

EXPORT void GC_free(void *block) {
  if (block) core()->free(block);
}

static void *move(struct libgc_block old, size_t bytes) {
  void *block = old.form >= FORM_CUSTOM ? kinds_allocate_like(old, bytes) : allocate_form(bytes, old.form);
  if (!block) return NULL;
  memcpy(block, old.start, min_size(bytes, kinds_usable_bytes(old)));
  services.free(old.start);
  return block;
}

EXPORT void *GC_realloc(void *block, size_t bytes) {
  if (!block) return allocate_form(bytes, FORM_PLAIN);
  if (!bytes) {
    GC_free(block);
    return NULL;
  }
  struct libgc_block old = core()->block_at(block);
  if (old.start != block) compat_abort("GC_realloc was given something other than the start of a block");
  if (old.form == FORM_TYPED) compat_abort("GC_realloc was given a typed block");
  size_t usable_bytes = kinds_usable_bytes(old);
  if (padded(bytes) > usable_bytes || bytes < usable_bytes / 2) return move(old, bytes);
  /* What lies past the new size must read as zeros if the block grows again. */
  if (old.form != FORM_POINTER_FREE) memset(old.start + bytes, 0, usable_bytes - bytes);
  return block;
}

EXPORT void *GC_base(void *address) {
  return core()->block_at(address).start;
}

EXPORT size_t GC_size(const void *block) {
  return kinds_usable_bytes(core()->block_at(block));
}

EXPORT int GC_is_heap_ptr(const void *address) {
  return core()->block_at(address).start != NULL;
}

/* The variants for GC_DEBUG add no header, and check nothing more. */

EXPORT const size_t GC_debug_header_size = 0;

EXPORT size_t GC_get_debug_header_size(void) {
  return 0;
}

EXPORT void GC_debug_free(void *block) {
  GC_free(block);
}

EXPORT void *GC_debug_realloc_replacement(void *block, size_t bytes) {
  return GC_realloc(block, bytes);
}

EXPORT void *GC_debug_realloc(void *block, size_t bytes, const char *file UNUSED, int line UNUSED) {
  return GC_realloc(block, bytes);
}

EXPORT char *GC_debug_strdup(const char *text, const char *file UNUSED, int line UNUSED) {
  return GC_strdup(text);
}

EXPORT char *GC_debug_strndup(const char *text, size_t most_bytes, const char *file UNUSED, int line UNUSED) {
  return GC_strndup(text, most_bytes);
}
