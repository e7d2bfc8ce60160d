/* The sizes of the heap, as libgc gives them. Nothing here takes a lock, so callbacks may ask. */
#include "compat/compat.h"

#include <stdio.h>
#include <string.h>

struct GC_prof_stats_s;

static _Atomic size_t total_at_cycle_bytes, reclaimed_at_cycle_bytes;

void statistics_end_cycle(void) {
  struct libgc_sizes sizes = services.sizes();
  STORE_RELAXED(&total_at_cycle_bytes, sizes.total_bytes);
  STORE_RELAXED(&reclaimed_at_cycle_bytes, sizes.reclaimed_bytes);
}

static size_t since_cycle_bytes(struct libgc_sizes sizes) {
  return saturating_sub(sizes.total_bytes, LOAD_RELAXED(&total_at_cycle_bytes));
}

#define SIZE(name, expression)                                                                               \
  EXPORT size_t GC_get_##name(void) {                                                                        \
    struct libgc_sizes sizes = core()->sizes();                                                              \
    return expression;                                                                                       \
  }

SIZE(heap_size, sizes.heap_bytes)
SIZE(free_bytes, sizes.free_bytes)
SIZE(unmapped_bytes, sizes.unmapped_bytes)
SIZE(total_bytes, sizes.total_bytes)
SIZE(bytes_since_gc, since_cycle_bytes(sizes))
SIZE(memory_use, sizes.heap_bytes - sizes.free_bytes)
SIZE(obtained_from_os_bytes, sizes.heap_bytes + sizes.unmapped_bytes)

EXPORT void GC_get_heap_usage_safe(GC_word *heap_bytes, GC_word *free_bytes, GC_word *unmapped_bytes,
                                   GC_word *recent_bytes, GC_word *total_bytes) {
  struct libgc_sizes sizes = core()->sizes();
  if (heap_bytes) *heap_bytes = sizes.heap_bytes;
  if (free_bytes) *free_bytes = sizes.free_bytes;
  if (unmapped_bytes) *unmapped_bytes = sizes.unmapped_bytes;
  if (recent_bytes) *recent_bytes = since_cycle_bytes(sizes);
  if (total_bytes) *total_bytes = sizes.total_bytes;
}

/* A member that is not known has all bits set. */
EXPORT size_t GC_get_prof_stats(struct GC_prof_stats_s *stats, size_t bytes) {
  const GC_word unknown = (GC_word)-1;
  struct libgc_sizes sizes = core()->sizes();
  size_t reclaimed_before = LOAD_RELAXED(&reclaimed_at_cycle_bytes);
  const GC_word members[] = {
      sizes.heap_bytes + sizes.unmapped_bytes,
      sizes.free_bytes + sizes.unmapped_bytes,
      sizes.unmapped_bytes,
      since_cycle_bytes(sizes),
      sizes.total_bytes - since_cycle_bytes(sizes),
      unknown, /* uncollectable bytes */
      CURRENT(GC_gc_no),
      0, /* standing marker threads */
      saturating_sub(sizes.reclaimed_bytes, reclaimed_before),
      reclaimed_before,
      unknown, /* bytes freed by the program */
      sizes.heap_bytes + sizes.unmapped_bytes,
  };
  memset(stats, 0xff, bytes);
  memcpy(stats, members, min_size(bytes, sizeof members));
  return min_size(bytes, sizeof members);
}

EXPORT size_t GC_get_prof_stats_unsafe(struct GC_prof_stats_s *stats, size_t bytes) {
  return GC_get_prof_stats(stats, bytes);
}

EXPORT void GC_dump_named(const char *name) {
  struct libgc_sizes sizes = core()->sizes();
  printf("gleaner's heap%s%s: %zu bytes, of which %zu are free, after %lu cycles\n", name ? ", " : "",
         name ? name : "", sizes.heap_bytes, sizes.free_bytes, CURRENT(GC_gc_no));
}

EXPORT void GC_dump(void) {
  GC_dump_named(NULL);
}
