/* Marking with a tracker of written pages, or with none in one stop.
 *
 * With a tracker: arm, scan the roots and drain; then in rounds collect and re-arm what was written, scan it
 * again and drain; then stop the world and do the same once more. If that overruns, resume and go round
 * again.
 *
 * BLACK-OR-DIRTY: whatever a black block or a watched root holds now was either seen when it was last
 * scanned, or lies on a page that the next collection reports. Arming comes before scanning, and never during
 * (GATE). LAST-STOP: with the world stopped, dirty pages, all other roots and the registers are scanned, and
 * marking drains. By BLACK-OR-DIRTY nothing black then points to a white block. CYCLE-ENDS: rounds are
 * counted, each try at the last stop may take longer, and the last has no limit. */
#include "collect/marking.h"

#include "collect/assist.h"
#include "collect/collector.h"
#include "collect/crew.h"
#include "collect/dirty.h"
#include "collect/observer.h"
#include "collect/pause.h"
#include "collect/root_watch.h"
#include "mark/mark.h"
#include "os/clock.h"
#include "os/memory.h"

enum { MOST_ROUNDS = 12 };

static void add_dirty(void *marking, struct range pages) {
  if (((struct marking *)marking)->has_black)
    mark_add_job(((struct marking *)marking)->request.marker, (struct job){.range = pages, .kind = JOB_HEAP});
}

static void queue_dirty_heap(struct marking *marking, bool arm) {
  const struct tracker **tracker = &marking->request.tracker;
  if (!dirty_collect(*tracker, arm, add_dirty, marking)) *tracker = NULL;
}

/* Queues what may have changed since it was scanned. Returns the bytes of the roots among it. */
static size_t queue_changes(struct marking *marking, enum root_pass pass) {
  if (marking->has_black) queue_dirty_heap(marking, pass != ROOTS_STOPPED);
  size_t root_bytes = marking_queue_mappings(marking, pass);
  const struct tracker *tracker = marking->request.tracker;
  if (!tracker || !tracker->is_intact || tracker->is_intact()) return root_bytes;
  marking->request.tracker = NULL;
  queue_dirty_heap(marking, false);
  return marking_queue_mappings(marking, pass);
}

/* On CYCLE_COMPLETED the world stays stopped. */
static enum cycle_result try_last_stop(struct marking *marking, uint64_t budget_ns) {
  enum stop_result stop = pause_begin(&marking->record, !marking->request.may_pass);
  if (stop != STOP_MADE) return stop == STOP_NEEDS_DESCRIPTOR ? CYCLE_NEEDS_WORKER : CYCLE_GIVEN_UP;
  uint64_t start_ns = os_now_ns();
  enum cycle_result result = marking_read_roots(marking, true);
  if (result == CYCLE_COMPLETED) {
    if (!marking->has_black) mark_uncollectable(marking->request.marker);
    marking->root_bytes = max_size(marking->root_bytes, queue_changes(marking, ROOTS_STOPPED));
    struct root_sink sink = marking_sink(marking);
    marking->word_bytes = 0;
    root_scan_threads(&marking->roots, &marking->self, marking->request.own_registers, &sink);
    if (!marking_drain(marking, true, start_ns + budget_ns))
      result = marking_must_give_up() ? CYCLE_GIVEN_UP : CYCLE_NEEDS_WORKER;
  }
  if (result == CYCLE_COMPLETED) {
    marking->one_stop_ns += os_now_ns() - start_ns;
  } else {
    self_close(&marking->self);
    pause_end(&marking->record);
  }
  return result;
}

static bool watch_roots(struct marking *marking) {
  const struct tracker *tracker = marking->request.tracker;
  if (!root_watch_choose(&marking->roots, &marking->self, tracker)) return true;
  if (tracker->arm_all && collector.options.roots != ROOTS_DECLARED) {
    root_watch_begin(&marking->roots, tracker);
    return true;
  }
  if (pause_begin(&marking->record, true) != STOP_MADE) return false;
  bool read = marking_read_roots(marking, true) == CYCLE_COMPLETED;
  if (read) root_watch_begin(&marking->roots, marking->request.tracker);
  pause_end(&marking->record);
  marking->record.first_stop_ns = marking->record.last_stop_ns;
  return read;
}

static void arm_first(struct marking *marking) {
  const struct tracker *tracker = marking->request.tracker;
  dirty_begin(tracker);
  if (!tracker->arm_all) {
    queue_dirty_heap(marking, true);
    return;
  }
  /* A mapping that grows counts as written all over, so the heap grows first, if address space is free. */
  size_t growth_bytes = saturating_sub(pacer_hard_goal_bytes(&collector.plan), marking->record.start_bytes);
  if (os_address_limit_bytes() == SIZE_MAX)
    page_heap_reserve(&heap.pages,
                      min_size(growth_bytes, marking->record.start_bytes) + 2 * OS_HUGE_PAGE_BYTES);
  if (tracker->arm_all() == ARMING_FAILED) marking->request.tracker = NULL;
}

static bool first_round(struct marking *marking) {
  uint64_t start_ns = activity_begin();
  marking->roots.watched.count = 0;
  if (marking_read_roots(marking, false) != CYCLE_COMPLETED || !watch_roots(marking)) return false;
  arm_first(marking);
  activity_end(ACTIVITY_ARM, start_ns);
  start_ns = activity_begin();
  marking->root_bytes = marking_queue_mappings(marking, ROOTS_FIRST);
  assist_note_roots(marking->root_bytes + marking->word_bytes);
  mark_uncollectable(marking->request.marker);
  marking->record.rounds++;
  uint64_t cpu_ns = LOAD_RELAXED(&collector.counters.mark_cpu_ns);
  bool drained = marking_drain(marking, false, NO_TIME_LIMIT);
  marking->early_bytes = queue_tally().marked_bytes;
  marking->one_stop_ns = LOAD_RELAXED(&collector.counters.mark_cpu_ns) - cpu_ns;
  activity_end(ACTIVITY_ROUND, start_ns);
  return drained;
}

/* For a tracker that arms all at once, and would lose what is written between collecting and that. */
static bool rearm_in_stop(struct marking *marking) {
  if (pause_begin(&marking->record, true) != STOP_MADE) return false;
  bool read = marking_read_roots(marking, true) == CYCLE_COMPLETED;
  enum arming arming = ARMING_CLEAN;
  if (read) {
    marking->request.tracker->before_rearming();
    queue_changes(marking, ROOTS_AGAIN);
    if (marking->request.tracker) arming = marking->request.tracker->arm_all();
  }
  pause_end(&marking->record);
  if (arming == ARMING_FAILED) marking->request.tracker = NULL;
  if (arming == ARMING_MAY_HAVE_LOST) {
    dirty_collect(NULL, false, add_dirty, marking);
    marking_queue_mappings(marking, ROOTS_FIRST);
  }
  return read;
}

static bool queue_round(struct marking *marking, unsigned round) {
  /* Without arming, a round shows what the last stop would cost, and needs no stop of its own. */
  if (marking->request.tracker->arm_all && round) return rearm_in_stop(marking);
  if (marking_read_roots(marking, false) != CYCLE_COMPLETED) return false;
  queue_changes(marking, ROOTS_AGAIN);
  return true;
}

/* The part of a round's marking that was for the host's writes, and that another round could shorten. */
static uint64_t avoidable_ns(const struct marking *marking, size_t work_bytes, uint64_t drain_ns) {
  double share =
      (double)saturating_sub(work_bytes, marking->unwatched_bytes) / (double)max_size(work_bytes, 1);
  return (uint64_t)(share * (double)drain_ns);
}

/* Goes round until a round would fit in a stop, or rounds no longer get shorter even with the host braked. */
static bool catch_up(struct marking *marking, uint64_t budget_ns) {
  uint64_t previous_ns = NO_TIME_LIMIT;
  unsigned braked_rounds = 0;
  for (unsigned round = 0; round < MOST_ROUNDS && marking->request.tracker; round++) {
    uint64_t start_ns = os_now_ns();
    bool arms_in_stops = marking->request.tracker->arm_all;
    size_t work_bytes = queue_tally().work_bytes;
    if (!queue_round(marking, round)) return false;
    uint64_t collect_ns = os_now_ns() - start_ns;
    marking->record.rounds++;
    if (!marking_drain(marking, false, NO_TIME_LIMIT)) return false;
    if (collector.observes_time) activity_end(ACTIVITY_ROUND, start_ns);
    uint64_t round_ns = os_now_ns() - start_ns;
    if (round_ns <= collector.options.pause_goal_ns || (braked_rounds > 1 && round_ns <= budget_ns)) break;
    work_bytes = queue_tally().work_bytes - work_bytes;
    if (avoidable_ns(marking, work_bytes, round_ns - collect_ns) <= collector.options.pause_goal_ns / 4)
      break;
    /* The first braked round still has what was written before it. */
    if (braked_rounds > 1 && round_ns > previous_ns - previous_ns / 8) break;
    if (braked_rounds || round_ns > previous_ns / 2) braked_rounds++;
    if (braked_rounds) assist_brake();
    /* Such a stop costs about twice the collecting, and the last has that to do once more. */
    if (arms_in_stops && round_ns <= 3 * collect_ns) break;
    if (!arms_in_stops || round) previous_ns = round_ns;
  }
  return true;
}

static enum cycle_result mark_concurrently(struct marking *marking) {
  if (!first_round(marking)) return CYCLE_GIVEN_UP;
  uint64_t budget_ns = max_size(marking->stop_budget_ns, collector.options.pause_goal_ns);
  for (unsigned tries = 0;; tries++, budget_ns = min_size(2 * budget_ns, NO_TIME_LIMIT)) {
    if (!catch_up(marking, budget_ns)) return CYCLE_GIVEN_UP;
    bool limited = tries < MOST_LIMITED_STOPS && marking->request.tracker && !(tries && assist_is_outrun());
    uint64_t before_ns = marking->one_stop_ns;
    enum cycle_result result = try_last_stop(marking, limited ? budget_ns : NO_TIME_LIMIT);
    /* Where the roots alone take longer than the goal, short tries would only add pauses. */
    uint64_t stop_ns = marking->one_stop_ns - before_ns;
    if (result == CYCLE_COMPLETED) marking->stop_budget_ns = min_size(stop_ns + stop_ns / 4, 2 * budget_ns);
    if (result != CYCLE_NEEDS_WORKER) return result;
    crew_press();
  }
}

enum cycle_result marking_by_pages(struct marking *marking) {
  return marking->request.tracker ? mark_concurrently(marking)
                                  : try_last_stop(marking, marking->request.time_limit_ns);
}
