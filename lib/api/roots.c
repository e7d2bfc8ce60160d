/* Roots by range. */
#include "api/api.h"

#include "collect/barrier.h"
#include "collect/collector.h"
#include "mark/sieve.h"
#include "roots/registered.h"

#include <errno.h>

static bool accepts(const char *function, const void *start, size_t bytes) {
  const uintptr_t end = bit_at(ADDRESS_BITS);
  if (bytes && !start)
    api_refuse(function, "the range of %zu bytes starts at NULL", bytes);
  else if ((uintptr_t)start >= end || bytes > end - (uintptr_t)start)
    api_refuse(function, "%zu bytes from %p go beyond the end of memory", bytes, start);
  else
    return true;
  return false;
}

static int finish(bool changed) {
  collector_leave();
  if (!changed) errno = ENOMEM;
  return changed ? 0 : -1;
}

/* Under the barrier a new root needs no scan: it can only point to blocks that this cycle keeps anyway. */
int api_add_roots(const void *start, size_t bytes) {
  if (!accepts("gleaner_add_roots", start, bytes)) return -1;
  collector_enter();
  return finish(registered_add((struct range){(uintptr_t)start, (uintptr_t)start + bytes}));
}

static void shade_lost(void *unused, struct range range) {
  (void)unused;
  barrier_shade_range(
      (struct range){align_down(range.start, sizeof(void *)), align_up(range.end, sizeof(void *))});
}

int api_remove_roots(const void *start, size_t bytes) {
  if (!accepts("gleaner_remove_roots", start, bytes)) return -1;
  collector_enter();
  return finish(registered_remove((struct range){(uintptr_t)start, (uintptr_t)start + bytes}, shade_lost));
}
