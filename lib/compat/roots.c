/* Roots that the program registers or pushes, and the lock that keeps stops out. */
#include "compat/compat.h"

EXPORT plain_callback GC_push_other_roots;

static struct range range_of(const void *start, const void *end) {
  return (struct range){(uintptr_t)start, (uintptr_t)end};
}

EXPORT void GC_add_roots(void *start, void *end) {
  if (!core()->add_roots(range_of(start, end))) compat_abort("GC_add_roots has no memory to note the range");
}

EXPORT void GC_remove_roots(void *start, void *end) {
  core()->remove_roots(range_of(start, end));
}

EXPORT void GC_clear_roots(void) {
  core()->remove_roots((struct range){0, UINTPTR_MAX});
}

GETTER(plain_callback, push_other_roots, GC_push_other_roots)

EXPORT void GC_set_push_other_roots(plain_callback callback) {
  if (callback) control_keep_on_host();
  __atomic_store_n(&GC_push_other_roots, callback, __ATOMIC_RELEASE);
}

void roots_push_others(void) {
  plain_callback callback = CURRENT(GC_push_other_roots);
  if (callback) callback();
}

EXPORT void GC_push_all(void *start, void *end) {
  core()->shade(range_of(start, end));
}

EXPORT void GC_push_all_eager(void *start, void *end) {
  core()->shade(range_of(start, end));
}

EXPORT void GC_push_conditional(void *start, void *end, int all UNUSED) {
  core()->shade(range_of(start, end));
}

EXPORT void GC_set_mark_bit(const void *block) {
  core()->shade(range_of(&block, &block + 1));
}

EXPORT void GC_alloc_lock(void) {
  core()->lock();
}

EXPORT void GC_alloc_unlock(void) {
  services.unlock();
}

EXPORT void *GC_call_with_alloc_lock(GC_fn_type function, void *data) {
  core()->lock();
  void *result = function(data);
  services.unlock();
  return result;
}
