/* gleaner's heap with no collector around it: allocating in it, marking it and streaming through it. */
#include "ways.h"

#include "heap/cache.h"
#include "heap/large.h"
#include "heap/sweep.h"
#include "mark/mark.h"
#include "os/clock.h"

#include <stdlib.h>
#include <string.h>

void *own_allocate(size_t bytes) {
  static struct cache *cache;
  if (!cache) {
    heap_init();
    cache = cache_create();
  }
  if (bytes > MAX_SMALL_BYTES) {
    void *block = large_allocate(bytes, 0, true);
    if (!block) abort();
    return block;
  }
  struct bin *bin = &cache->bins[class_of(bytes)];
  if (bin->top == bin->bottom && !cache_refill(cache, class_of(bytes))) abort();
  return memset(bin_pop(bin), 0, bytes);
}

static size_t mark_by_spans(void *root, struct pointer_test test) {
  mark_configure(test.kernel, test.forms);
  struct marker *marker = marker_acquire();
  queue_reset();
  mark_words(marker, (struct range){(uintptr_t)&root, (uintptr_t)(&root + 1)});
  queue_open();
  while (!mark_is_finished(true)) mark_some(marker, (struct mark_budget){SIZE_MAX, UINT64_MAX});
  queue_close();
  marker_release(marker);
  return queue_tally().marked_bytes;
}

/* The marks are cleared just before, as Boehm's collector clears its own, so both find them in the cache. */
static struct pass time_marking(size_t (*mark)(void *, struct pointer_test), void *root,
                                struct pointer_test test) {
  if (atomic_load(&heap.marking)) {
    heap_end_marking(SWEEP_KEEP);
    sweep_finish();
  }
  heap_begin_marking();
  uint64_t start_ns = os_now_ns();
  size_t bytes = mark(root, test);
  return (struct pass){os_now_ns() - start_ns, bytes};
}

struct pass own_mark_by_spans(void *root, struct pointer_test test) {
  return time_marking(mark_by_spans, root, test);
}

struct pass own_mark_depth_first(void *root, struct pointer_test test) {
  return time_marking(depth_first_mark, root, test);
}

__attribute__((target_clones("avx2", "default"))) static void read_lines(struct range range) {
  typedef uint64_t half_line __attribute__((vector_size(32)));
  half_line sum = {0};
  for (const half_line *half = (const half_line *)range.start; (uintptr_t)half < range.end; half += 4)
    sum |= half[0] | half[1] | half[2] | half[3];
  __asm__ volatile("" : : "r"(sum[0] | sum[1] | sum[2] | sum[3]));
}

struct pass own_stream(void) {
  struct pass pass = {0};
  for (uintptr_t place = heap.base; place < heap.base + heap_extent_bytes(); place += PAGE_BYTES) {
    struct range run = {place, place};
    while (heap_span_at(run.end)) run.end += PAGE_BYTES;
    if (!range_bytes(run)) continue;
    uint64_t start_ns = os_now_ns();
    read_lines(run);
    pass.ns += os_now_ns() - start_ns;
    pass.bytes += range_bytes(run);
    place = run.end;
  }
  return pass;
}
