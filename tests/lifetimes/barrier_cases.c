/* What the program does between a cycle's first stop and its marking. Under the barrier no stack is scanned
 * after that; under the other trackers these must hold just the same. */
#include "support.h"

#include "collect/collector.h"
#include "collect/embedder.h"

#include <sched.h>

enum { BEFORE_STOP, AFTER_FIRST_STOP, DONE, CYCLE_ENDED };

static _Atomic int moment;
static void (*in_between)(void *volatile *locals);
static uintptr_t hidden;
static size_t cleaned;

static void await(int wanted) {
  while (moment != wanted) sched_yield();
}

/* On the thread that runs the cycle. */
static void hold_cycle(void) {
  if (moment != BEFORE_STOP) return;
  moment = AFTER_FIRST_STOP;
  await(DONE);
}

static void *play_between(void *unused) {
  void *volatile locals[1] = {NULL};
  await(AFTER_FIRST_STOP);
  in_between(locals);
  moment = DONE;
  await(CYCLE_ENDED);
  REQUIRE(gleaner_base(locals[0]) == locals[0]);
  return unused;
}

/* What `play` leaves in its argument must outlive the cycle. */
static void after_first_stop(void (*play)(void *volatile *locals)) {
  in_between = play;
  embedder.after_stop = hold_cycle;
  struct apart player = apart_start(play_between, NULL);
  REQUIRE(gleaner_collect());
  moment = CYCLE_ENDED;
  apart_join(player);
}

static gleaner_cleanup cleanup;
static void *volatile root;

static void ignore(void *unused) {
  (void)unused;
}

static void add_holding_cleanup(void) {
  void *argument = allocate(400);
  hidden = disguise(argument);
  STORE(root, allocate(16));
  cleanup = gleaner_add_cleanup(root, ignore, argument);
}

static void take_argument_back(void *volatile *locals) {
  locals[0] = reveal(hidden);
  REQUIRE(gleaner_cancel_cleanup(cleanup));
}

CASE(an_argument_can_be_taken_back_from_a_cleanup) {
  apart(add_holding_cleanup);
  after_first_stop(take_argument_back);
}

static gleaner_weak *volatile weak;
static bool revived;

static void make_unreachable(void) {
  void *block = allocate(400);
  STORE(weak, gleaner_weak_make(block));
  REQUIRE(gleaner_add_cleanup(block, count_cleanup, &cleaned));
}

static void revive(void *volatile *locals) {
  locals[0] = gleaner_weak_get(weak);
  revived = locals[0];
  /* Without a tracker, that stop may have been the last. */
  REQUIRE(revived || collector.options.tracker == TRACKER_NONE);
}

CASE(a_weak_pointer_revives_a_block_during_marking) {
  apart(make_unreachable);
  REQUIRE(!gleaner_use_callback_thread(0));
  after_first_stop(revive);
  REQUIRE(gleaner_run_callbacks() == !revived);
}

/* As when a new frame takes in a word that a deeper one has left. */
static void uncover_stale_word(void *volatile *locals) {
  static THREAD_LOCAL void *volatile stale;
  (void)locals;
  stale = reveal(hidden);
  REQUIRE(stale);
}

static void make_garbage(void) {
  hidden = disguise(allocate(400));
}

CASE(a_stale_word_is_no_skipped_barrier) {
  apart(make_garbage);
  after_first_stop(uncover_stale_word);
  REQUIRE(!collector.counters.verify_failures);
}
