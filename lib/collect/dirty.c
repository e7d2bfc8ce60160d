/* Tracking writes to the heap during a cycle: which pages go to the tracker.
 *
 * ALTERED-UNARMED: the cycle looks at the flags and calls the tracker within one step. A host thread flags
 * its spans, waits for the step in progress, and only then disarms them, so they are never armed again. */
#include "collect/dirty.h"

#include "heap/heap.h"
#include "os/clock.h"

/* The host's own changes to its mappings wait for a step. */
#define STEP_BYTES (16 * MIB)
/* A shorter gap between spans is armed with them, to save a system call. */
#define SHORTEST_GAP_BYTES (128 * KIB)
#define GAP_PAGES (SHORTEST_GAP_BYTES / PAGE_BYTES)

const struct tracker *_Atomic dirty_tracker;
static _Atomic uint32_t steps; /* odd during one */

struct walk {
  size_t shortest_gap_bytes;
  void (*plain)(struct walk *walk, struct range range);
  const struct tracker *tracker;
  bool arm;
  range_visitor *visit; /* may be NULL */
  void *context;
};

static bool is_altered(uintptr_t page) {
  /* Outside marking the descriptor may be freed under our eyes. */
  for (;;) {
    page_entry entry = heap_entry_at(page);
    bool altered = entry && atomic_load(&page_entry_span(entry)->altered);
    if (heap_entry_at(page) == entry) return altered;
  }
}

static bool may_hold_pointers(page_entry entry) {
  return entry && class_kind(page_entry_class(entry)) != KIND_POINTER_FREE;
}

static void walk_step(struct walk *walk, struct range range) {
  const bool any_altered = atomic_load(&heap.ever_altered);
  const _Atomic page_entry *entry = &heap.page_map[(range.start - heap.base) >> PAGE_SHIFT];
  struct range run = {range.start, range.start};
  for (uintptr_t page = range.start; page < range.end; page += PAGE_BYTES, entry++) {
    /* No gap that counts can lie between two pages that are so close. */
    for (; !any_altered && page == run.end && range_bytes(run) && page + SHORTEST_GAP_BYTES < range.end &&
           may_hold_pointers(LOAD_RELAXED(entry + GAP_PAGES - 1));
         entry += GAP_PAGES)
      run.end = page += SHORTEST_GAP_BYTES;
    if (walk->shortest_gap_bytes && !may_hold_pointers(LOAD_RELAXED(entry))) continue;
    bool altered = any_altered && is_altered(page);
    if (altered || (page != run.end && page - run.end >= walk->shortest_gap_bytes)) {
      if (range_bytes(run)) walk->plain(walk, run);
      run.start = altered ? page + PAGE_BYTES : page;
    }
    run.end = page + PAGE_BYTES;
    if (altered && walk->visit) walk->visit(walk->context, (struct range){page, run.end});
  }
  if (range_bytes(run)) walk->plain(walk, run);
}

static void walk_segment(void *walk, struct range segment) {
  for (; range_bytes(segment); segment.start = align_down(segment.start, STEP_BYTES) + STEP_BYTES) {
    uintptr_t end = min_size(segment.end, align_down(segment.start, STEP_BYTES) + STEP_BYTES);
    atomic_fetch_add(&steps, 1);
    walk_step(walk, (struct range){segment.start, end});
    atomic_fetch_add(&steps, 1);
  }
}

void dirty_begin(const struct tracker *tracker) {
  atomic_store(&dirty_tracker, tracker);
}

static void collect_run(struct walk *walk, struct range run) {
  if (walk->tracker && !walk->tracker->collect_heap(run, walk->arm, walk->visit, walk->context))
    walk->tracker = NULL;
  if (!walk->tracker) walk->visit(walk->context, run);
}

bool dirty_collect(const struct tracker *tracker, bool arm, range_visitor *visit, void *context) {
  struct walk walk = {SHORTEST_GAP_BYTES, collect_run, tracker, arm, visit, context};
  heap_visit_segments(walk_segment, &walk);
  return walk.tracker;
}

static void disarm_run(struct walk *walk, struct range run) {
  walk->tracker->disarm_heap(run);
}

void dirty_end(void) {
  struct walk walk = {.plain = disarm_run, .tracker = atomic_load(&dirty_tracker)};
  if (!walk.tracker) return;
  heap_visit_segments(walk_segment, &walk);
  if (walk.tracker->forget_roots) walk.tracker->forget_roots();
  atomic_store(&dirty_tracker, NULL);
}

void dirty_release_altered(struct range range, uint64_t deadline_ns) {
  const struct tracker *tracker = atomic_load(&dirty_tracker);
  if (!tracker || !tracker->will_write) return;
  uint32_t step = atomic_load(&steps);
  for (unsigned round = 0; step % 2 && atomic_load(&steps) == step && os_now_ns() < deadline_ns;)
    os_back_off(&round);
  const struct span *first = heap_span_at(range.start);
  const struct span *last = heap_span_at(range.end - 1);
  tracker->will_write(
      (struct range){first ? first->start : range.start, last ? span_range(last).end : range.end});
}

void dirty_after_fork_in_child(void) {
  STORE_RELAXED(&dirty_tracker, NULL);
  STORE_RELAXED(&steps, 0);
}
