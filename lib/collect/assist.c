/* Assists. Growth adds to one debt, and all marking counts against it: what the workers have done beyond it
 * is credit. Only a new high of the live bytes is growth, so a thread that frees as it allocates pays
 * nothing. */
#include "collect/assist.h"

#include "collect/collector.h"
#include "collect/crew.h"
#include "collect/observer.h"
#include "collect/schedule.h"
#include "mark/mark.h"
#include "os/clock.h"

static struct {
  _Atomic bool active;
  _Atomic size_t highest_bytes, debt_bytes;
  _Atomic size_t new_root_bytes, new_room_bytes; /* beyond the plan */
  _Atomic bool braking;
  _Atomic uint64_t cpu_ns;
} assists;

struct slice {
  struct marker *marker;
  size_t wanted_bytes, done_bytes;
};

void assist_begin(size_t live_bytes) {
  STORE_RELAXED(&assists.highest_bytes, live_bytes);
  STORE_RELAXED(&assists.debt_bytes, 0);
  STORE_RELAXED(&assists.new_root_bytes, 0);
  STORE_RELAXED(&assists.new_room_bytes, 0);
  STORE_RELAXED(&assists.braking, false);
  STORE_RELAXED(&assists.cpu_ns, 0);
  STORE_RELEASE(&assists.active, true);
}

void assist_note_roots(size_t root_bytes) {
  STORE_RELAXED(&assists.new_root_bytes, saturating_sub(root_bytes, collector.plan.root_bytes));
  /* Holding up a host whose growth is all live saves no memory, so it gets as much room again. */
  if (collector.plan.found_little && heap.sweep_policy == SWEEP_PROBATION)
    root_bytes += collector.plan.marked_bytes;
  STORE_RELAXED(&assists.new_room_bytes, pacer_room_for_roots(&collector.plan, root_bytes));
}

void assist_brake(void) {
  STORE_RELAXED(&assists.braking, true);
  crew_urge();
}

bool assist_is_outrun(void) {
  size_t hard_bytes = pacer_hard_goal_bytes(&collector.plan);
  return collector_live_bytes() > hard_bytes + hard_bytes / 2 + LOAD_RELAXED(&assists.new_room_bytes);
}

void assist_end(void) {
  STORE_RELEASE(&assists.active, false);
}

uint64_t assist_cpu_ns(void) {
  return LOAD_RELAXED(&assists.cpu_ns);
}

/* Signals are blocked meanwhile, so a generous pause goal must not make it long. */
uint64_t assist_slice_ns(void) {
  return clamp_size(collector.options.pause_goal_ns / 2, 20 * MICROSECOND_NS, MILLISECOND_NS);
}

static void run_slice(void *context) {
  struct slice *slice = context;
  uint64_t start_cpu_ns = os_thread_cpu_ns();
  slice->done_bytes =
      mark_some(slice->marker, (struct mark_budget){slice->wanted_bytes, os_now_ns() + assist_slice_ns()});
  uint64_t cpu_ns = os_thread_cpu_ns() - start_cpu_ns;
  ADD_RELAXED(&assists.cpu_ns, cpu_ns);
  ADD_RELAXED(&collector.counters.mark_cpu_ns, cpu_ns);
}

static size_t unpaid_bytes(void) {
  return saturating_sub(LOAD_RELAXED(&assists.debt_bytes), queue_tally().work_bytes);
}

/* Returns the work done: none if there was none to be had. */
static size_t help(size_t wanted_bytes) {
  if (!queue_has_work()) return 0;
  struct slice slice = {.marker = marker_acquire(),
                        .wanted_bytes = max_size(wanted_bytes, ASSIST_LEAST_BYTES)};
  if (!slice.marker) return 0;
  os_run_on_own_stack(slice.marker->stack, run_slice, &slice);
  marker_release(slice.marker);
  return slice.done_bytes;
}

static size_t claim_growth(size_t live_bytes) {
  size_t highest = LOAD_RELAXED(&assists.highest_bytes);
  while (highest < live_bytes && !atomic_compare_exchange_weak(&assists.highest_bytes, &highest, live_bytes))
    continue;
  return saturating_sub(live_bytes, highest);
}

bool assist_is_active(void) {
  return LOAD_ACQUIRE(&assists.active);
}

static void spend_slice(void) {
  uint64_t start_ns = os_now_ns();
  uint64_t end_ns = start_ns + assist_slice_ns();
  help(HEAP_LIMIT_BYTES);
  schedule_wait(end_ns);
  if (collector.observes_time) activity_end(ACTIVITY_ASSIST, start_ns);
}

void assist_pay(size_t live_bytes) {
  size_t grown_bytes = claim_growth(live_bytes);
  if (!grown_bytes) return;
  if (LOAD_RELAXED(&assists.braking) && os_in_own_process()) {
    for (size_t slices = 1 + grown_bytes / ASSIST_LEAST_BYTES; slices && assist_is_active(); slices--)
      spend_slice();
    return;
  }
  live_bytes = saturating_sub(live_bytes, LOAD_RELAXED(&assists.new_room_bytes));
  struct mark_tally tally = queue_tally();
  struct pacer_progress progress = {live_bytes, tally.marked_bytes,
                                    saturating_sub(tally.work_bytes, LOAD_RELAXED(&assists.new_root_bytes))};
  double owed = (double)grown_bytes * pacer_assist_ratio(&collector.plan, progress) * crew_pressure();
  size_t owed_bytes = owed < (double)HEAP_LIMIT_BYTES ? (size_t)owed + 1 : HEAP_LIMIT_BYTES;
  ADD_RELAXED(&assists.debt_bytes, owed_bytes);
  if (!unpaid_bytes() || !os_in_own_process()) return;

  uint64_t start_ns = activity_begin();
  /* A small allocation is never held up for more than one slice, however far behind marking is. */
  for (size_t slices = 1 + grown_bytes / ASSIST_LEAST_BYTES; slices && owed_bytes && unpaid_bytes();
       slices--) {
    if (!LOAD_RELAXED(&assists.active)) break;
    size_t done_bytes = help(min_size(owed_bytes, unpaid_bytes()));
    owed_bytes = saturating_sub(owed_bytes, done_bytes);
    if (done_bytes) continue;
    if (saturating_sub(live_bytes, grown_bytes) <= pacer_hard_goal_bytes(&collector.plan)) break;
    schedule_wait(os_now_ns() + assist_slice_ns());
  }
  activity_end(ACTIVITY_ASSIST, start_ns);
}

void assist_until_cycle_ends(void) {
  uint64_t start_ns = activity_begin();
  uint32_t ended = schedule_ended_cycles();
  while (schedule_is_busy() && schedule_ended_cycles() == ended && os_in_own_process()) {
    crew_urge();
    if (!assist_is_active() || !help(HEAP_LIMIT_BYTES)) schedule_wait(os_now_ns() + assist_slice_ns() / 4);
  }
  activity_end(ACTIVITY_ASSIST, start_ns);
}
