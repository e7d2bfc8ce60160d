/* The steps that both ways of marking share, and the verifier's second mark. */
#include "collect/marking.h"

#include "collect/barrier.h"
#include "collect/collector.h"
#include "collect/crew.h"
#include "collect/dirty.h"
#include "collect/lifetime/phases.h"
#include "collect/limit.h"
#include "mark/direct.h"
#include "mark/mark.h"
#include "mark/verify.h"
#include "os/clock.h"
#include "os/doubt.h"
#include "os/log.h"

#include <errno.h>

static void add_job(void *marking, struct job job) {
  mark_add_job(((struct marking *)marking)->request.marker, job);
}

static void add_words(void *marking, struct range words) {
  ((struct marking *)marking)->word_bytes += range_bytes(words);
  mark_words(((struct marking *)marking)->request.marker, words);
}

struct root_sink marking_sink(struct marking *marking) {
  return (struct root_sink){marking, add_job, add_words};
}

bool marking_must_give_up(void) {
  return LOAD_RELAXED(&cycle_cancelled) || queue_is_spoilt() || doubt_reason();
}

enum cycle_result marking_read_roots(struct marking *marking, bool stopped) {
  const struct tracker *tracker = LOAD_RELAXED(&dirty_tracker);
  long error = root_scan_read(&marking->roots, stopped, marking->request.own_registers,
                              tracker && tracker->will_write);
  if (!error) return marking_must_give_up() ? CYCLE_GIVEN_UP : CYCLE_COMPLETED;
  if (error == -EMFILE && !os_on_worker()) return CYCLE_NEEDS_WORKER;
  if (error != -ENOMEM && error != -ENFILE)
    doubt_force("/proc/self/maps cannot be read, so this process's pointers cannot be found");
  return CYCLE_GIVEN_UP;
}

bool marking_follow(struct marking *marking, bool stopped, uint64_t deadline_ns) {
  bool finished = false;
  marking->has_black = true;
  /* Waking the crew for nothing would lengthen the stop. */
  if (stopped && mark_is_finished(true)) return !marking_must_give_up();
  crew_set_hurry(stopped);
  queue_open();
  for (unsigned round = 0; !(finished = mark_is_finished(stopped));) {
    if (LOAD_RELAXED(&barrier_on)) direct_adopt(marking->request.marker);
    if (marking_must_give_up() || os_now_ns() >= deadline_ns) break;
    if (!stopped && os_on_worker()) limit_serve(UINT64_MAX);
    if (mark_awkward_job(marking->request.marker, &marking->self, stopped) ||
        crew_mark(0, marking->request.marker, deadline_ns))
      round = 0;
    else
      os_back_off(&round);
  }
  queue_close();
  return finished && !marking_must_give_up();
}

bool marking_drain(struct marking *marking, bool stopped, uint64_t deadline_ns) {
  lifetime_mark_roots(marking->request.marker, stopped);
  return marking_follow(marking, stopped, deadline_ns);
}

size_t marking_queue_mappings(struct marking *marking, enum root_pass pass) {
  struct root_sink sink = marking_sink(marking);
  struct root_bytes bytes =
      root_scan_mappings(&marking->roots, &marking->self, marking->request.tracker, pass, &sink);
  if (!self_end_pass(&marking->self) && pass == ROOTS_STOPPED) queue_spoil();
  marking->unwatched_bytes = bytes.for_last_stop;
  return bytes.all;
}

enum cycle_result marking_run(struct marking *marking) {
  marking->has_black = false;
  marking->root_bytes = 0;
  marking->early_bytes = marking->snapshot_bytes = SIZE_MAX;
  marking->one_stop_ns = 0;
  queue_reset();
  return marking->request.tracker == &tracker_barrier ? marking_by_barrier(marking)
                                                      : marking_by_pages(marking);
}

static void verify_job(void *verifier, struct job job) {
  verify_root(verifier, job.range);
}

static void verify_words(void *verifier, struct range words) {
  for (uintptr_t place = words.start; place + sizeof place <= words.end; place += sizeof place)
    verify_root(verifier, (struct range){place, place + sizeof place});
}

static struct verifier verify_roots(struct marking *marking) {
  struct verifier verifier = verify_begin(&marking->self, collector.options.pointers);
  struct root_sink sink = {&verifier, verify_job, verify_words};
  root_scan_mappings(&marking->roots, &marking->self, NULL, ROOTS_STOPPED, &sink);
  root_scan_threads(&marking->roots, &marking->self, marking->request.own_registers, &sink);
  return verifier;
}

void marking_verify_snapshot(struct marking *marking) {
  struct verifier verifier = verify_roots(marking);
  verify_end_snapshot(&verifier);
}

bool marking_verify(struct marking *marking) {
  /* The barrier's last stop has had no need of the roots. */
  if (marking->request.tracker == &tracker_barrier && marking_read_roots(marking, true) != CYCLE_COMPLETED)
    return false;
  struct verifier verifier = verify_roots(marking);
  verify_end(&verifier);
  if (!verifier.incomplete) ADD_RELAXED(&collector.counters.verified_cycles, 1);
  if (!verifier.missed_blocks) return true;
  ADD_RELAXED(&collector.counters.verify_failures, 1);
  if (marking->request.tracker == &tracker_barrier)
    log_message(
        "GLEANER_VERIFY: a store skipped the barrier and hid the block %p, to which the slot %p points. "
        "Look for a plain write to that slot, or over an earlier pointer to that block. %zu blocks were "
        "missed in all.",
        (void *)verifier.first_missed, (void *)verifier.first_holder, verifier.missed_blocks);
  else
    log_message("GLEANER_VERIFY: marking missed %zu blocks, the first at %p, to which %p points.",
                verifier.missed_blocks, (void *)verifier.first_missed, (void *)verifier.first_holder);
  doubt_force("a second mark found live blocks that the first had missed");
  return false;
}
