/* The scavenger. */
#include "collect/scavenge.h"

#include "collect/collector.h"
#include "collect/observer.h"
#include "heap/hollow.h"
#include "os/clock.h"
#include "os/meta.h"

/* The page heap is locked while so much is released. */
#define STEP_BYTES (2 * MIB)
#define MOST_KEPT_BYTES MIB
#define LEAST_SLACK_BYTES MIB
#define WORKER_BYTES (16 * MIB)

/* Of each tick. */
#define HOST_BUDGET_NS (500 * MICROSECOND_NS)
#define WORKER_BUDGET_NS (SCAVENGE_TICK_NS / 50)
#define SPIKE_BUDGET_NS (SCAVENGE_TICK_NS / 5)

static struct {
  _Atomic uint64_t last_tick_ns;
  _Atomic bool refused;   /* the host seems to have locked its pages, so a worker would be of no use */
  _Atomic bool released;  /* something, in the last tick */
  _Atomic bool had_slack; /* at the last tick */
  /* Free slots that hollowing could not release, or fewer if they have been used since. */
  _Atomic size_t solid_bytes;
} scavenger;

/* A host whose garbage is being reclaimed will need pages up to the goal again before the next cycle. */
static bool is_cycling(uint64_t now_ns) {
  return LOAD_RELAXED(&collector.reclaims_much) && LOAD_RELAXED(&collector.counters.cycles) &&
         now_ns < LOAD_RELAXED(&collector.last_cycle_ns) + 4 * SCAVENGE_TICK_NS;
}

static size_t surplus_bytes(uint64_t now_ns) {
  size_t kept = min_size(MOST_KEPT_BYTES, heap_used_bytes() / 16);
  size_t goal = min_size(LOAD_RELAXED(&collector.trigger_bytes), collector.plan.goal_bytes * 2);
  if (is_cycling(now_ns)) kept += saturating_sub(goal + goal / 10, heap_used_bytes());
  return saturating_sub(page_heap_dirty_bytes(&heap.pages), kept);
}

/* Free slots that have not been looked at. */
static size_t fresh_slack_bytes(void) {
  size_t slack = hollow_slack_bytes();
  size_t solid = LOAD_RELAXED(&scavenger.solid_bytes);
  if (slack < solid) STORE_RELAXED(&scavenger.solid_bytes, slack);
  return saturating_sub(slack, solid);
}

static bool is_fragmented(size_t least_bytes) {
  return fresh_slack_bytes() >= max_size(least_bytes, heap_used_bytes() / 4);
}

/* Returns whether it has been all round the heap. */
static bool hollow(uint64_t deadline_ns) {
  bool finished = hollow_some(deadline_ns);
  if (finished) STORE_RELAXED(&scavenger.solid_bytes, hollow_slack_bytes());
  return finished;
}

bool scavenge_needs_worker(void) {
  return (page_heap_dirty_bytes(&heap.pages) >= WORKER_BYTES || is_fragmented(WORKER_BYTES)) &&
         !LOAD_RELAXED(&scavenger.refused);
}

bool scavenge_keeps_worker(void) {
  return scavenge_needs_worker() || LOAD_RELAXED(&scavenger.released);
}

static size_t release(size_t bytes, uint64_t deadline_ns) {
  size_t done = 0;
  while (bytes - done >= PAGE_BYTES) {
    bool had_pages = page_heap_dirty_bytes(&heap.pages);
    size_t released = page_heap_release(&heap.pages, min_size(bytes - done, STEP_BYTES));
    STORE_RELAXED(&scavenger.refused, !released && had_pages && page_heap_dirty_bytes(&heap.pages));
    done += released;
    if (!released || (deadline_ns != UINT64_MAX && os_now_ns() >= deadline_ns)) break;
  }
  return done;
}

void scavenge_tick(uint64_t now_ns) {
  uint64_t last_ns = LOAD_RELAXED(&scavenger.last_tick_ns);
  if (now_ns < last_ns + SCAVENGE_TICK_NS ||
      !atomic_compare_exchange_strong(&scavenger.last_tick_ns, &last_ns, now_ns))
    return;
  size_t bytes = min_size(page_heap_idle_bytes(&heap.pages), surplus_bytes(now_ns));
  bool has_slack = is_fragmented(2 * LEAST_SLACK_BYTES) && !is_cycling(now_ns);
  bool hollowing = atomic_exchange(&scavenger.had_slack, has_slack) && has_slack;
  STORE_RELAXED(&scavenger.released, false);
  if (bytes < PAGE_BYTES && !hollowing) return;

  uint64_t start_ns = os_now_ns();
  bool after_spike = bytes + fresh_slack_bytes() > heap_used_bytes();
  uint64_t worker_ns = after_spike ? SPIKE_BUDGET_NS : WORKER_BUDGET_NS;
  uint64_t deadline_ns = start_ns + (os_on_worker() ? worker_ns : HOST_BUDGET_NS);
  bool released = release(bytes, deadline_ns);
  if (hollowing && !hollow(deadline_ns)) released = true;
  STORE_RELAXED(&scavenger.released, released);
  meta_trim();
  if (collector.observes_time) activity_end(ACTIVITY_SCAVENGE, start_ns);
}

void scavenge_at_once(size_t bytes) {
  bytes = align_up(bytes, PAGE_BYTES);
  /* Each pass looks at every span, so it must have something to gain. */
  bool has_slack = fresh_slack_bytes() >= max_size(page_heap_used_bytes(&heap.pages) / 128, 256 * KIB);
  if (!page_heap_dirty_bytes(&heap.pages) && !has_slack) return;
  uint64_t start_ns = activity_begin();
  size_t released = release(bytes, UINT64_MAX);
  if (released < bytes && has_slack && !os_confined()) {
    size_t wanted = LOAD_RELAXED(&heap.hollow_bytes) + bytes - released;
    while (!hollow(0) && LOAD_RELAXED(&heap.hollow_bytes) < wanted) continue;
  }
  if (released) meta_trim();
  activity_end(ACTIVITY_SCAVENGE, start_ns);
}

bool scavenge_all(void) {
  size_t hollow_bytes = LOAD_RELAXED(&heap.hollow_bytes);
  bool released = release(page_heap_dirty_bytes(&heap.pages), UINT64_MAX);
  if (!os_confined() && fresh_slack_bytes() >= LEAST_SLACK_BYTES) hollow(UINT64_MAX);
  meta_trim();
  return released || LOAD_RELAXED(&heap.hollow_bytes) > hollow_bytes;
}
