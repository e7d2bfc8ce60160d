/* Near the memory limit. The shared figures only steer, so they are read and written without a lock. */
#include "collect/pressure.h"

#include "collect/assist.h"
#include "collect/collector.h"
#include "collect/limit.h"
#include "collect/limiter.h"
#include "collect/scavenge.h"
#include "collect/schedule.h"
#include "heap/hollow.h"
#include "heap/sweep.h"
#include "os/clock.h"
#include "os/confine.h"
#include "os/doubt.h"
#include "os/log.h"

/* Percentages of what may be resident. */
enum { GOAL_PERCENT = 97, RELEASE_PERCENT = 98, WALL_PERCENT = 99 };
/* Of a cycle's CPU time, what the limiter forgives while the live data fits. */
enum { FORGIVEN_PERCENT = 78 };
#define RETRY_NS (100 * MILLISECOND_NS)
/* For how long cycles may be given up before threads at the wall stop waiting for the next. */
#define STUCK_PATIENCE_NS SECOND_NS
/* With less room, the heap takes no huge pages. */
#define FRUGAL_ROOM_BYTES (16 * MIB)

static struct {
  _Atomic size_t floor_bytes;      /* the least that was live since the last cycle */
  _Atomic size_t stranded_bytes;   /* of free slots that seem to be of no use to the host */
  _Atomic size_t swept_span_bytes; /* the least since that was judged, or 0 while there is sweeping to do */
  _Atomic uint64_t rest_until_ns, retry_ns;
  _Atomic uint64_t stuck_ns; /* since when each cycle has been given up, or 0 */
  _Atomic bool rested;       /* the limiter has let the heap past its goal since the last cycle */
  _Atomic bool ever_rested, explained;
  struct limiter limiter;
} pressure;

/* Less what gleaner's own tables can grow by while a busy machine keeps a reading waiting. */
static size_t share(struct budget budget, size_t percent) {
  return saturating_sub(budget.allowed_bytes / 100 * percent, min_size(MIB, budget.allowed_bytes / 32));
}

/* Whether cycles can make room at all. */
static bool reclaims(void) {
  enum mode mode = collector.options.mode;
  return (mode == MODE_RECLAIM || mode == MODE_IGNORE_FREE) && !doubt_reason() && !os_confined();
}

static struct pacer_bounds bounds_under(struct budget budget) {
  size_t live_bytes = collector_live_bytes();
  /* All of the heap's pages can hold blocks; all else that is resident is given. */
  size_t heap_bytes = heap_footprint_bytes();
  size_t given_bytes =
      budget.resident_bytes + min_size(LOAD_RELAXED(&pressure.stranded_bytes), hollow_slack_bytes());
  return pacer_bounds_under(
      &collector.pacer,
      (struct pacer_limit){
          .ceiling_bytes = saturating_sub(share(budget, GOAL_PERCENT) + heap_bytes, given_bytes),
          .margin_bytes = share(budget, WALL_PERCENT) - share(budget, GOAL_PERCENT),
          .floor_bytes = min_size(LOAD_RELAXED(&pressure.floor_bytes), live_bytes),
          .idle_bytes = saturating_sub(heap_used_bytes(), live_bytes),
          .probation_bytes = heap_probation_bytes(),
          .has_probation = heap.sweep_policy == SWEEP_PROBATION,
          .concurrent = cycle_needs_runway(),
      });
}

struct pacer pressure_plan(void) {
  struct budget budget = limit_budget();
  if (!budget.allowed_bytes || !reclaims()) return collector.pacer;
  return pacer_within(&collector.pacer, bounds_under(budget), collector_live_bytes());
}

static struct limiter_time limiter_now(void) {
  return (struct limiter_time){os_now_ns(), os_process_cpu_ns()};
}

void pressure_note_marked(size_t marked_bytes) {
  STORE_RELAXED(&pressure.floor_bytes, marked_bytes);
  /* What the host asks for may change. */
  STORE_RELAXED(&pressure.stranded_bytes, LOAD_RELAXED(&pressure.stranded_bytes) / 2);
  STORE_RELAXED(&pressure.swept_span_bytes, 0);
}

/* Slots that stay free while a swept heap takes new pages are of other sizes than the host wants. */
static void judge_free_slots(struct budget budget) {
  if (!sweep_is_done()) return;
  size_t span_bytes = page_heap_used_bytes(&heap.pages);
  size_t least_bytes = LOAD_RELAXED(&pressure.swept_span_bytes);
  bool has_grown =
      least_bytes && span_bytes >= least_bytes + max_size(budget.resident_bytes / 256, 256 * KIB);
  if (has_grown) STORE_RELAXED(&pressure.stranded_bytes, hollow_slack_bytes());
  if (has_grown || !least_bytes || span_bytes < least_bytes)
    STORE_RELAXED(&pressure.swept_span_bytes, span_bytes);
}

static size_t bytes_outside_heap(struct budget budget) {
  return saturating_sub(budget.resident_bytes, heap_footprint_bytes());
}

/* With no room for garbage or for the heap's own waste. */
static bool live_data_fits(struct budget budget) {
  size_t lasting_bytes = saturating_sub(LOAD_RELAXED(&pressure.floor_bytes), collector.pacer.late_bytes);
  return lasting_bytes + bytes_outside_heap(budget) < budget.allowed_bytes;
}

void pressure_end_cycle(enum cycle_result result, uint64_t cpu_ns) {
  if (!LOAD_RELAXED(&collector.counters.memory_limit_bytes)) return;
  limiter_end_cycle(&pressure.limiter, cpu_ns, limiter_now());
  /* Passing a container's limit is worse than being slow. */
  if (live_data_fits(limit_budget())) limiter_forgive(&pressure.limiter, cpu_ns / 100 * FORGIVEN_PERCENT);
  STORE_RELAXED(&pressure.rest_until_ns, 0);
  STORE_RELAXED(&pressure.retry_ns, result == CYCLE_GIVEN_UP ? os_now_ns() + RETRY_NS : 0);
  if (result != CYCLE_GIVEN_UP || !LOAD_RELAXED(&pressure.stuck_ns))
    STORE_RELAXED(&pressure.stuck_ns, result == CYCLE_GIVEN_UP ? os_now_ns() : 0);
  if (result == CYCLE_COMPLETED && atomic_exchange(&pressure.rested, false))
    ADD_RELAXED(&collector.counters.limiter_cycles, 1);
}

static bool must_rest(struct pacer_bounds bounds) {
  uint64_t now_ns = os_now_ns();
  if (now_ns < LOAD_RELAXED(&pressure.retry_ns)) return true;
  if (!bounds.tight) return false;
  if (now_ns < LOAD_RELAXED(&pressure.rest_until_ns)) return true;
  uint64_t rest_ns = limiter_rest_ns(&pressure.limiter, limiter_now());
  if (!rest_ns) return false;
  STORE_RELAXED(&pressure.rest_until_ns, now_ns + min_size(rest_ns, RETRY_NS));
  STORE_RELAXED(&pressure.rested, true);
  STORE_RELAXED(&pressure.ever_rested, true);
  return true;
}

void pressure_explain(void) {
  struct budget budget = limit_budget();
  if (!budget.allowed_bytes || LOAD_RELAXED(&pressure.explained) || !reclaims() || !sweep_is_done() ||
      !LOAD_RELAXED(&collector.counters.cycles) || limit_read_resident_bytes() < budget.allowed_bytes)
    return;
  struct pacer_bounds bounds = bounds_under(budget);
  if ((bounds.fits && !(bounds.tight && LOAD_RELAXED(&pressure.ever_rested))) ||
      atomic_exchange(&pressure.explained, true))
    return;
  char bytes[128] = "";
  struct text others = text_in(bytes, sizeof bytes);
  if (budget.others_bytes >= MIB)
    text_add(&others, ", and other processes or tmpfs hold %zu MiB of the cgroup's",
             budget.others_bytes / MIB);
  log_message(
      "this process does not fit its memory limit of %zu MiB: %zu MiB of its heap is live, not leaked, since "
      "the program still points to it; %zu MiB more is resident outside the heap%s. Collection is held to "
      "%s of the CPU, and memory may go on growing. To see which calls allocated the live data, run it "
      "with GLEANER_PROFILE=FILE, then `gleaner report FILE`. Or raise the limit.",
      budget.limit_bytes / MIB, collector.pacer.marked_bytes / MIB, bytes_outside_heap(budget) / MIB, bytes,
      live_data_fits(budget) ? "four fifths" : "half");
}

/* What unswept garbage has to give must be known before a cycle is worth starting. */
static bool finish_sweeping(size_t spans) {
  return sweep_is_done() || !sweep_some(spans);
}

/* A thread that held up the last stop was probably waiting for a disk, and will soon be back. */
static void wait_for_retry(void) {
  uint64_t retry_ns = LOAD_RELAXED(&pressure.retry_ns);
  if (retry_ns > LOAD_RELAXED(&pressure.stuck_ns) + STUCK_PATIENCE_NS) return;
  for (uint64_t now_ns = 0; (now_ns = os_now_ns()) < retry_ns;) os_sleep_ns(retry_ns - now_ns);
}

/* Starts a cycle and marks beside it, until the request fits or more cycles would not help. */
static void wait_for_room(size_t bytes) {
  /* One may be under way, and probation needs two more. */
  enum { MOST_CYCLES = 3 };
  for (int cycles = 0; cycles < MOST_CYCLES && !LOAD_RELAXED(&pressure.rested); cycles++) {
    if (collector_live_bytes() + bytes <= bounds_under(limit_budget()).wall_bytes) return;
    wait_for_retry();
    finish_sweeping(SIZE_MAX);
    struct pacer_bounds bounds = bounds_under(limit_budget());
    if (collector_live_bytes() + bytes <= bounds.wall_bytes) return;
    if (!schedule_is_busy()) {
      if (collector_live_bytes() < bounds.worthwhile_bytes || must_rest(bounds)) return;
      if (!schedule_make_room()) return;
    }
    assist_until_cycle_ends();
  }
  finish_sweeping(SIZE_MAX);
}

void pressure_before_taking(size_t bytes) {
  limit_watch(bytes);
  struct budget budget = limit_budget();
  bool frugal = budget.allowed_bytes && budget.resident_bytes + FRUGAL_ROOM_BYTES > budget.allowed_bytes;
  if (frugal != LOAD_RELAXED(&heap.pages.frugal)) STORE_RELAXED(&heap.pages.frugal, frugal);
  if (LIKELY(!budget.allowed_bytes)) return;
  size_t live_bytes = collector_live_bytes();
  if (live_bytes < LOAD_RELAXED(&pressure.floor_bytes)) STORE_RELAXED(&pressure.floor_bytes, live_bytes);
  judge_free_slots(budget);
  if (budget.resident_bytes + bytes <= share(budget, GOAL_PERCENT)) return;
  if (reclaims()) wait_for_room(bytes);
  budget = limit_budget();
  size_t excess_bytes = saturating_sub(budget.resident_bytes + bytes, share(budget, RELEASE_PERCENT));
  if (excess_bytes) scavenge_at_once(excess_bytes);
  pressure_explain();
}

void pressure_after_taking(void) {
  enum { SPANS_PER_STEP = 32 };
  struct budget budget = limit_budget();
  if (LIKELY(!budget.allowed_bytes) || budget.resident_bytes < budget.allowed_bytes / 4 ||
      schedule_is_busy() || !reclaims())
    return;
  struct pacer_bounds bounds = bounds_under(budget);
  if (collector_live_bytes() < bounds.trigger_bytes) return;
  if (!sweep_is_done())
    finish_sweeping(SPANS_PER_STEP);
  else if (!must_rest(bounds))
    schedule_start(CYCLE_LIMIT);
}

void pressure_after_fork_in_child(void) {
  pressure.limiter = (struct limiter){0};
  STORE_RELAXED(&pressure.rest_until_ns, 0);
}
