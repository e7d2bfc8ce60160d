/* What a host thread does for the collector on the slow paths: sweep, start a cycle, assist, scavenge. */
#include "collect/upkeep.h"

#include "collect/allocator.h"
#include "collect/assist.h"
#include "collect/collector.h"
#include "collect/observer.h"
#include "collect/pressure.h"
#include "collect/scavenge.h"
#include "collect/schedule.h"
#include "heap/sweep.h"
#include "os/clock.h"
#include "os/confine.h"
#include "os/log.h"

/* Shortest span of small blocks. */
#define SPAN_BYTES (32 * KIB)

static void sweep_for_pages(size_t bytes) {
  enum { SPANS_PER_STEP = 8, LEAST_STEPS = 2 };
  uint64_t start_ns = activity_begin();
  size_t steps = LEAST_STEPS + 4 * (bytes / (SPANS_PER_STEP * SPAN_BYTES));
  while (steps-- && page_heap_dirty_bytes(&heap.pages) < bytes + SPAN_BYTES && sweep_some(SPANS_PER_STEP))
    continue;
  activity_end(ACTIVITY_SWEEP, start_ns);
}

void upkeep_before_taking(size_t bytes) {
  if (UNLIKELY(!sweep_is_done())) sweep_for_pages(bytes);
  if (collector_depth == 1) pressure_before_taking(bytes);
}

/* So that sweeping is over by the time that half of the way to the next cycle is. */
static void sweep_in_proportion(size_t bytes, size_t room_bytes) {
  static THREAD_LOCAL double owed_spans;
  size_t spans = sweep_spans_left();
  if (LIKELY(!spans)) return;
  owed_spans += (double)spans * (double)bytes / (double)max_size(room_bytes / 2, max_size(bytes, MIB));
  if (owed_spans < 1) return;
  uint64_t start_ns = activity_begin();
  sweep_some((size_t)owed_spans);
  activity_end(ACTIVITY_SWEEP, start_ns);
  owed_spans -= (double)(size_t)owed_spans;
}

static void watch_clock(void) {
  /* Where there is no vDSO, reading the clock is a system call. */
  if (os_confined()) return;
  uint64_t now_ns = os_coarse_now_ns();
  if (scavenge_needs_worker()) schedule_scavenging();
  if (!schedule_has_worker()) scavenge_tick(now_ns);
  uint64_t idle_ns = saturating_sub(now_ns, LOAD_RELAXED(&collector.last_cycle_ns));
  if (pacer_wants_idle_cycle(&collector.pacer, idle_ns) && !schedule_is_busy()) schedule_start(CYCLE_IDLE);
  log_flush();
}

/* A worker that has not begun to mark cannot be helped, but the heap must not run away from it. */
static void keep_pace(size_t bytes) {
  for (size_t slices = 1 + bytes / ASSIST_LEAST_BYTES; slices && !assist_is_active(); slices--) {
    if (saturating_sub(collector_live_bytes(), bytes) <= pacer_hard_goal_bytes(&collector.pacer)) return;
    uint64_t start_ns = activity_begin();
    bool ended = schedule_wait(os_now_ns() + assist_slice_ns());
    activity_end(ACTIVITY_ASSIST, start_ns);
    if (ended) return;
  }
  if (assist_is_active()) assist_pay(collector_live_bytes());
}

void upkeep_after_taking(size_t bytes) {
  counter_raise(&collector.counters.heap_peak_bytes, heap_used_bytes());
  size_t live_bytes = collector_live_bytes();
  size_t room_bytes = saturating_sub(LOAD_RELAXED(&collector.trigger_bytes), live_bytes);
  sweep_in_proportion(bytes, room_bytes);
  /* A signal handler that allocates, or a wrapper under libc, must not wait for what it has interrupted. */
  if (collector_depth > 1) return;
  if (!room_bytes && !schedule_is_busy()) schedule_start(CYCLE_GROWTH);
  pressure_after_taking();
  if (collector.observes_time && !os_confined()) observe_heap_size();
  if (schedule_is_busy()) keep_pace(bytes);
  if (page_heap_wants_ahead(&heap.pages) && sweep_is_done()) schedule_pages_ahead();
  watch_clock();
}

void upkeep_after_giving(void) {
  /* A goal that lies above the ceiling for the sake of live data comes down when that is freed. */
  if (UNLIKELY(collector.pacer.ceiling_bytes) && collector.options.growth_percent != GROWTH_OFF) {
    size_t highest_bytes = pacer_highest_goal_bytes(&collector.pacer, collector_live_bytes());
    if (highest_bytes < LOAD_RELAXED(&collector.trigger_bytes))
      STORE_RELAXED(&collector.trigger_bytes, highest_bytes);
  }
  if (scavenge_needs_worker() && collector_depth == 1) schedule_scavenging();
}

void upkeep_stress(size_t bytes) {
  static _Atomic size_t total_bytes;
  size_t period = collector.options.stress_bytes;
  size_t before = ADD_RELAXED(&total_bytes, bytes);
  if (before / period == (before + bytes) / period || collector_depth > 1) return;
  if (schedule_force()) sweep_finish();
  log_flush();
}

bool upkeep_make_room(size_t bytes, unsigned failures) {
  /* Probation needs two cycles, and a block may be stale in a register during one. */
  enum { ENOUGH_CYCLES = 3, MOST_CYCLES = 64 };
  static THREAD_LOCAL size_t reclaimed_before[2];
  size_t most_bytes = max_size(heap_extent_bytes(), collector.options.heap_hard_limit_bytes);
  if (bytes > most_bytes || failures > MOST_CYCLES || collector_depth > 1) return false;
  /* Other threads may take what a cycle frees. That is no reason to fail while cycles still free enough. */
  size_t reclaimed = LOAD_RELAXED(&heap.reclaimed_bytes);
  bool fruitful = reclaimed - reclaimed_before[failures % 2] >= max_size(bytes, SPAN_BYTES);
  reclaimed_before[failures % 2] = reclaimed;
  if (failures) return (failures <= ENOUGH_CYCLES || fruitful) && schedule_collect_now();
  if (thread_caches.own) cache_flush(thread_caches.own);
  schedule_wait(NO_TIME_LIMIT);
  sweep_finish();
  return true;
}
