/* Roots by range. */
#include "api/api.h"

#include "collect/barrier.h"
#include "collect/collector.h"
#include "mark/sieve.h"
#include "os/memory.h"
#include "os/thread.h"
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

static bool is_readable(uintptr_t address) {
  char byte = 0;
  long result = os_copy_safely(os_tid(), &byte, (struct range){address, address + 1});
  return result != 0 && result != -EFAULT;
}

/* The range may have guard pages in it. */
static void shade_lost(void *unused, struct range range) {
  (void)unused;
  if (!LOAD_RELAXED(&barrier_on)) return;
  const uintptr_t end = align_up(range.end, GRANULE_BYTES);
  struct range run = {.start = align_down(range.start, GRANULE_BYTES)};
  for (run.end = run.start; run.end < end;) {
    uintptr_t next = min_size(align_down(run.end, OS_PAGE_BYTES) + OS_PAGE_BYTES, end);
    if (!is_readable(run.end)) {
      barrier_shade_range(run);
      run.start = next;
    }
    run.end = next;
  }
  barrier_shade_range(run);
}

int api_remove_roots(const void *start, size_t bytes) {
  if (!accepts("gleaner_remove_roots", start, bytes)) return -1;
  collector_enter();
  return finish(registered_remove((struct range){(uintptr_t)start, (uintptr_t)start + bytes}, shade_lost));
}
