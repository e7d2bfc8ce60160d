/* Marking under the explicit barrier. The first stop takes the snapshot (barrier.c); the heap is then marked
 * with the world running; the last stop empties the threads' buffers, and has nothing else to look at.
 *
 * CYCLE-ENDS: new blocks are black, so each try at the last stop leaves fewer white ones, and the last try
 * has no limit. */
#include "collect/marking.h"

#include "collect/barrier.h"
#include "collect/collector.h"
#include "collect/crew.h"
#include "collect/observer.h"
#include "collect/pause.h"
#include "mark/mark.h"
#include "os/clock.h"

static void scan_now(void *marking, struct job job) {
  mark_job_now(((struct marking *)marking)->request.marker, job);
}

static bool take_snapshot(struct marking *marking) {
  barrier_prepare();
  marking->roots.watched.count = 0; /* by the tracker of a cycle before the barrier was declared */
  if (pause_begin(&marking->record, true) != STOP_MADE) return false;
  bool read = marking_read_roots(marking, true) == CYCLE_COMPLETED;
  if (read) {
    if (collector.options.verify) marking_verify_snapshot(marking);
    barrier_begin();
    marking->snapshot_bytes = collector_live_bytes();
    struct root_sink sink = marking_sink(marking);
    sink.job = scan_now;
    marking->word_bytes = 0;
    root_scan_unguarded(&marking->roots, &marking->self, 0, &sink);
    if (!self_end_pass(&marking->self)) queue_spoil();
    while (mark_awkward_job(marking->request.marker, &marking->self, true)) continue;
  }
  pause_end(&marking->record);
  marking->record.first_stop_ns = marking->record.last_stop_ns;
  if (!read) return false;
  marking->root_bytes = queue_tally().work_bytes;
  if (marking->roots.is_declared) marking->root_bytes += marking_queue_mappings(marking, ROOTS_STOPPED);
  mark_uncollectable(marking->request.marker);
  return true;
}

/* Until the buffers bring no more work, which a busy host need never allow. */
static bool catch_up(struct marking *marking) {
  enum { MOST_ROUNDS = 4 };
  for (unsigned round = 0; round < MOST_ROUNDS; round++) {
    uint64_t start_ns = activity_begin();
    if (!barrier_gather(marking->request.marker) && round) break;
    marking->record.rounds++;
    if (!marking_drain(marking, false, NO_TIME_LIMIT)) return false;
    activity_end(ACTIVITY_ROUND, start_ns);
  }
  return true;
}

enum cycle_result marking_by_barrier(struct marking *marking) {
  uint64_t cpu_ns = LOAD_RELAXED(&collector.counters.mark_cpu_ns);
  if (!take_snapshot(marking)) return CYCLE_GIVEN_UP;
  /* What is left at the stop is seldom much. If it is, a short try costs less than finishing it there. */
  uint64_t budget_ns = collector.options.pause_goal_ns / 4;
  for (unsigned tries = 0;; tries++, budget_ns *= 2) {
    if (!catch_up(marking) || pause_begin(&marking->record, true) != STOP_MADE) return CYCLE_GIVEN_UP;
    barrier_gather(marking->request.marker);
    if (marking_drain(marking, true, tries < MOST_LIMITED_STOPS ? os_now_ns() + budget_ns : NO_TIME_LIMIT))
      break;
    pause_end(&marking->record);
    if (marking_must_give_up()) return CYCLE_GIVEN_UP;
    crew_press();
  }
  marking->one_stop_ns =
      LOAD_RELAXED(&collector.counters.mark_cpu_ns) - cpu_ns + marking->record.first_stop_ns;
  return CYCLE_COMPLETED;
}
