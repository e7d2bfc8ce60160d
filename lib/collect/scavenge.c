/* The scavenger. */
#include "collect/scavenge.h"

#include "collect/collector.h"
#include "os/clock.h"
#include "os/meta.h"

/* The page heap is locked while so much is released. */
#define STEP_BYTES (2 * MIB)
#define ALWAYS_KEPT_BYTES MIB
#define WORKER_BYTES (16 * MIB)

static _Atomic uint64_t last_tick_ns;
static _Atomic bool release_refused; /* the host has locked its pages */

/* A host whose garbage is being reclaimed will need pages up to the goal again before the next cycle. */
static size_t surplus_bytes(uint64_t now_ns) {
  size_t kept = ALWAYS_KEPT_BYTES;
  bool cycling = LOAD_RELAXED(&heap.scrub) && LOAD_RELAXED(&collector.counters.cycles) &&
                 now_ns < LOAD_RELAXED(&collector.last_cycle_ns) + 4 * SCAVENGE_TICK_NS;
  size_t goal = LOAD_RELAXED(&collector.trigger_bytes);
  if (cycling) kept += saturating_sub(goal + goal / 10, heap_used_bytes());
  return saturating_sub(page_heap_dirty_bytes(&heap.pages), kept);
}

bool scavenge_needs_worker(void) {
  return page_heap_dirty_bytes(&heap.pages) >= WORKER_BYTES && !LOAD_RELAXED(&release_refused);
}

void scavenge_tick(uint64_t now_ns, uint64_t budget_ns) {
  uint64_t last_ns = LOAD_RELAXED(&last_tick_ns);
  if (now_ns < last_ns + SCAVENGE_TICK_NS || !atomic_compare_exchange_strong(&last_tick_ns, &last_ns, now_ns))
    return;
  size_t left = min_size(page_heap_idle_bytes(&heap.pages), surplus_bytes(now_ns));
  if (left < PAGE_BYTES) return;
  uint64_t deadline_ns = os_now_ns() + budget_ns;
  do {
    size_t released = page_heap_release(&heap.pages, min_size(left, STEP_BYTES));
    STORE_RELAXED(&release_refused, !released && page_heap_dirty_bytes(&heap.pages));
    left = released ? left - released : 0;
  } while (left >= PAGE_BYTES && os_now_ns() < deadline_ns);
  meta_trim();
}

bool scavenge_all(void) {
  bool released = false;
  for (size_t steps = page_heap_dirty_bytes(&heap.pages) / STEP_BYTES + 1; steps; steps--)
    released |= page_heap_release(&heap.pages, STEP_BYTES) > 0;
  meta_trim();
  return released;
}
