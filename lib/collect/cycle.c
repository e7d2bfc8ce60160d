/* One cycle: what comes before marking and after it. */
#include "collect/cycle.h"

#include "collect/assist.h"
#include "collect/barrier.h"
#include "collect/collector.h"
#include "collect/crew.h"
#include "collect/dirty.h"
#include "collect/embedder.h"
#include "collect/lifetime/phases.h"
#include "collect/limit.h"
#include "collect/marking.h"
#include "collect/observer.h"
#include "collect/pause.h"
#include "collect/pressure.h"
#include "heap/sweep.h"
#include "mark/mark.h"
#include "mark/verify.h"
#include "os/clock.h"
#include "os/doubt.h"
#include "os/memory.h"
#include "roots/preloaded.h"

enum { MOST_FAILURES_IN_A_ROW = 16 };

_Atomic bool cycle_cancelled;
struct embedder embedder;

/* Only the thread that runs a cycle writes these. */
static struct {
  struct marking marking;
  bool running;
  unsigned failures_in_a_row;
  _Atomic uint64_t one_stop_ns;
  size_t reclaimed_before_bytes;
  uint64_t mark_cpu_before_ns;
} state;

bool cycle_fits_pause_goal(void) {
  enum tracker_choice choice = collector.options.tracker;
  return (choice == TRACKER_AUTO || choice == TRACKER_NONE) &&
         LOAD_RELAXED(&state.one_stop_ns) <= collector.options.pause_goal_ns / 4 * 3;
}

bool cycle_needs_runway(void) {
  return collector.options.tracker != TRACKER_NONE && !LOAD_RELAXED(&embedder.one_stop) &&
         !cycle_fits_pause_goal();
}

void cycle_set_trigger(void) {
  STORE_RELAXED(&collector.trigger_bytes,
                cycle_needs_runway() ? collector.pacer.trigger_bytes : collector.pacer.goal_bytes);
}

/* A host that frees overwrites its own blocks; zeroing them would cost it time and gain little. */
static void decide_scrubbing(size_t live_bytes) {
  size_t reclaimed = LOAD_RELAXED(&heap.reclaimed_bytes) - state.reclaimed_before_bytes;
  state.reclaimed_before_bytes += reclaimed;
  bool leaks_much = reclaimed > saturating_sub(live_bytes, collector.pacer.marked_bytes) / 8;
  STORE_RELAXED(&collector.reclaims_much, collector.options.mode == MODE_IGNORE_FREE || leaks_much);
  /* The linked collector zeroes each block as it hands it out. */
  STORE_RELAXED(&heap.scrub, LOAD_RELAXED(&collector.reclaims_much) && serves_malloc());
}

static void begin(struct marking *marking, struct cycle_request request) {
  sweep_finish();
  double cpus = limit_cpus();
  collector.plan = pressure_plan();
  marking->request = request;
  marking->self = SELF_CLOSED;
  marking->record = (struct cycle_record){
      .reason = request.reason,
      .start_ns = os_now_ns(),
      .cpus = (unsigned)(cpus + 0.999),
      .start_bytes = collector_live_bytes(),
      .plan = collector.plan,
      .outcome.concurrent = request.tracker,
  };
  state.mark_cpu_before_ns = LOAD_RELAXED(&collector.counters.mark_cpu_ns);
  decide_scrubbing(marking->record.start_bytes);
  if (collector.options.verify) verify_prepare();
  assist_begin(marking->record.start_bytes);
  crew_begin(cpus);
  /* Another thread may still be sweeping the last span; it holds a lock of the heap meanwhile. */
  heap_lock();
  if (!sweep_is_done()) doubt_force("the tables of this process's heap are damaged");
  heap_begin_marking();
  heap_unlock();
  lifetime_begin_marking();
}

static enum sweep_policy choose_policy(void) {
  const struct options *options = &collector.options;
  if (options->mode == MODE_AUDIT) return SWEEP_AUDIT;
  /* A program that was written for a collector hides no pointers. */
  bool wary = options->mode == MODE_RECLAIM && !options->stress_bytes && serves_malloc();
  return wary ? SWEEP_PROBATION : SWEEP_RECLAIM;
}

static void measure(struct marking *marking) {
  struct cycle_record *record = &marking->record;
  struct mark_tally tally = queue_tally();
  record->end_ns = os_now_ns();
  record->end_bytes = collector_live_bytes();
  record->assist_cpu_ns = assist_cpu_ns();
  record->worker_cpu_ns = saturating_sub(
      LOAD_RELAXED(&collector.counters.mark_cpu_ns) - state.mark_cpu_before_ns, record->assist_cpu_ns);
  double all_cpus_ns = (double)max_size(record->end_ns - record->start_ns, 1) * record->cpus;
  double idle_share = (double)record->worker_cpu_ns / all_cpus_ns - PACER_WORKER_SHARE;
  struct pacer_outcome *outcome = &record->outcome;
  /* Blocks that were allocated black count as marked. Those that were marked and then freed do not. */
  size_t black_bytes = saturating_sub(record->end_bytes, marking->snapshot_bytes);
  outcome->marked_bytes = min_size(tally.marked_bytes + black_bytes, heap_used_bytes());
  outcome->late_bytes = saturating_sub(tally.marked_bytes, marking->early_bytes);
  outcome->unmarked_bytes = saturating_sub(record->end_bytes, outcome->marked_bytes);
  outcome->root_bytes = marking->root_bytes + marking->word_bytes;
  /* The heap never gives address space back. Probation takes as much again, and the host needs the rest. */
  size_t limit_bytes = os_address_limit_bytes();
  size_t ceiling_bytes = limit_bytes == SIZE_MAX ? SIZE_MAX : limit_bytes / 4;
  /* At the hard limit the host would have to wait for whole cycles. */
  size_t hard_bytes = collector.options.heap_hard_limit_bytes;
  if (hard_bytes) ceiling_bytes = min_size(ceiling_bytes, hard_bytes / 4 * 3);
  outcome->ceiling_bytes = ceiling_bytes == SIZE_MAX ? 0 : ceiling_bytes;
  outcome->work_bytes = tally.work_bytes;
  outcome->grown_bytes = saturating_sub(record->end_bytes, record->start_bytes);
  outcome->assist_share = (double)record->assist_cpu_ns / all_cpus_ns;
  outcome->idle_share = idle_share > 0 ? idle_share : 0;
}

static bool follow_stopped(void *marking) {
  return marking_follow(marking, true, NO_TIME_LIMIT);
}

static bool follow_running(void *marking) {
  return marking_follow(marking, false, NO_TIME_LIMIT);
}

/* With the world stopped. Returns whether sweeping must wait for lifetimes to be settled. */
static bool end_marking(struct marking *marking) {
  if (collector.options.verify && !marking_verify(marking)) {
    lifetime_give_up();
    heap_end_marking(SWEEP_KEEP);
    return false;
  }
  heap_end_epoch();
  if (lifetime_judge(&(struct lifetime_tracer){marking->request.marker, follow_stopped, marking}))
    return true;
  heap_end_marking(choose_policy());
  return false;
}

static void settle(struct marking *marking) {
  bool sound = lifetime_settle(&(struct lifetime_tracer){marking->request.marker, follow_running, marking});
  self_close(&marking->self);
  heap_lock();
  heap_end_marking(sound ? choose_policy() : SWEEP_KEEP);
  heap_unlock();
}

/* With the world stopped. */
static void plan_next(struct marking *marking) {
  struct cycle_record *record = &marking->record;
  state.failures_in_a_row = 0;
  measure(marking);
  pacer_end_cycle(&collector.pacer, record->outcome);
  STORE_RELAXED(&state.one_stop_ns, marking->one_stop_ns);
  STORE_RELAXED(&collector.live_offset, LOAD_RELAXED(&heap.grown_bytes) - record->outcome.marked_bytes);
  cycle_set_trigger();
  pressure_note_marked(record->outcome.marked_bytes);
}

static void count(struct cycle_record *record, const struct tracker *tracker) {
  struct counters *counters = &collector.counters;
  record->number = ADD_RELAXED(&counters->cycles, 1) + 1;
  ADD_RELAXED(&counters->marked_bytes, record->outcome.marked_bytes);
  if (record->reason == CYCLE_LIMIT) ADD_RELAXED(&counters->limited_cycles, 1);
  if (!tracker) return;
  ADD_RELAXED(&counters->concurrent_cycles, 1);
  STORE_RELAXED(&counters->tracker, tracker->name);
}

static void give_up(enum cycle_result result, bool refused) {
  lifetime_give_up();
  heap_lock();
  heap_end_marking(SWEEP_KEEP);
  heap_unlock();
  if (result == CYCLE_NEEDS_WORKER) STORE_RELAXED(&state.one_stop_ns, NO_TIME_LIMIT);
  /* Whatever stood in the way may last, so the next try waits for more growth. */
  size_t live_bytes = collector_live_bytes();
  if (LOAD_RELAXED(&cycle_cancelled)) return;
  STORE_RELAXED(&collector.trigger_bytes, live_bytes + max_size(live_bytes / 8, MIB));
  if (!refused && ++state.failures_in_a_row == MOST_FAILURES_IN_A_ROW)
    doubt_force("cycle after cycle has failed, for want of memory or of descriptors");
}

enum cycle_result cycle_run(struct cycle_request request) {
  struct marking *marking = &state.marking;
  state.running = true;
  uint64_t cpu_ns = os_thread_cpu_ns() + crew_helper_cpu_ns();
  begin(marking, request);
  enum cycle_result result = marking_run(marking);
  barrier_end();
  if (result == CYCLE_COMPLETED) plan_next(marking);
  bool must_settle = result == CYCLE_COMPLETED && end_marking(marking);
  /* A host thread's descriptors must be gone before other threads can open any. */
  self_close(&marking->self);
  if (result == CYCLE_COMPLETED) {
    pause_end(&marking->record);
    if (must_settle) {
      dirty_end();
      settle(marking);
    }
    count(&marking->record, request.tracker);
    observe_cycle(&marking->record);
  } else {
    give_up(result, marking->record.refused);
  }
  assist_end();
  dirty_end();
  verify_release();
  pressure_end_cycle(result, os_thread_cpu_ns() + crew_helper_cpu_ns() + assist_cpu_ns() - cpu_ns);
  if (result == CYCLE_COMPLETED && embedder.ended) embedder.ended();
  STORE_RELAXED(&collector.last_cycle_ns, os_now_ns());
  state.running = false;
  return result;
}

void cycle_after_fork_in_child(void) {
  STORE_RELAXED(&cycle_cancelled, false);
  barrier_after_fork_in_child();
  if (!state.running) return;
  state.running = false;
  /* The worker may have been in the middle of growing a list, so their memory is given up too. */
  state.marking = (struct marking){0};
  if (LOAD_RELAXED(&heap.marking)) heap_end_marking(SWEEP_KEEP);
  assist_end();
  dirty_after_fork_in_child();
  verify_release();
}
