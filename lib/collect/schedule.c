/* Who runs a cycle. A heap that can be marked within the pause goal is marked by the thread that asks, in one
 * stop. Any other cycle goes to worker 0, in leader.c.
 *
 * ONE-CYCLE: `busy` is set only under the lock, and whoever runs the cycle clears it at the end. */
#include "collect/schedule.h"

#include "collect/collector.h"
#include "collect/crew.h"
#include "collect/embedder.h"
#include "collect/fork.h"
#include "collect/leader.h"
#include "collect/limit.h"
#include "collect/observer.h"
#include "heap/sweep.h"
#include "os/clock.h"
#include "os/confine.h"
#include "os/doubt.h"
#include "roots/registers.h"

static struct {
  struct lock lock;
  unsigned holds;
  _Atomic bool banned;
  uint64_t last_cancelled; /* the number that the cycle would have had */
  _Atomic uint32_t busy;
  _Atomic uint32_t ended; /* counts cycles, completed or not */
} schedule;

void schedule_lock(void) {
  lock_take(&schedule.lock, RANK_CYCLE);
}

bool schedule_try_lock(void) {
  return lock_try(&schedule.lock, RANK_CYCLE);
}

void schedule_unlock(void) {
  lock_release(&schedule.lock, RANK_CYCLE);
}

bool schedule_is_busy(void) {
  return LOAD_ACQUIRE(&schedule.busy);
}

bool schedule_has_worker(void) {
  return leader_is_present();
}

void schedule_end_cycle(void) {
  STORE_RELEASE(&schedule.busy, false);
  atomic_fetch_add(&schedule.ended, 1);
  os_futex_wake_all(&schedule.ended);
}

struct own_cycle {
  struct cycle_request request;
  enum cycle_result result;
};

static void run_own_cycle(void *context) {
  struct own_cycle *cycle = context;
  cycle->result = cycle_run(cycle->request);
}

static NOINLINE enum cycle_result run_here(enum cycle_reason reason, uint64_t time_limit_ns, bool may_pass) {
  struct marker *marker = marker_acquire();
  if (!marker) return CYCLE_GIVEN_UP;
  struct registers registers = {0}; /* its gaps are scanned too */
  REGISTERS_SAVE(&registers);
  struct own_cycle cycle = {
      .request = {reason, marker, NULL, (uintptr_t)&registers, time_limit_ns, may_pass}};
  os_run_on_own_stack(marker->stack, run_own_cycle, &cycle);
  marker_release(marker);
  return cycle.result;
}

/* Worker 0 is there only to send the others away again. */
static void call_helpers(void) {
  if (cycle_fits_pause_goal() || schedule.holds || limit_cpus() < 2 || !leader_ensure()) return;
  leader_give_order(ORDER_WAKE);
  crew_hire();
}

/* With the lock held. */
static void start(enum cycle_reason reason) {
  if (embedder.starting) embedder.starting();
  STORE_RELAXED(&schedule.busy, true);
  if (LOAD_RELAXED(&embedder.one_stop)) {
    call_helpers();
    run_here(reason, NO_TIME_LIMIT, false);
    schedule_end_cycle();
    return;
  }
  bool has_tracker = collector.options.tracker != TRACKER_NONE;
  enum cycle_result result = CYCLE_NEEDS_WORKER;
  if (cycle_fits_pause_goal())
    result = run_here(reason, has_tracker ? collector.options.pause_goal_ns : NO_TIME_LIMIT, !schedule.holds);
  if (result == CYCLE_NEEDS_WORKER && !schedule.holds && leader_ensure()) {
    leader_order_cycle(reason);
    return;
  }
  if (result == CYCLE_NEEDS_WORKER) run_here(reason, NO_TIME_LIMIT, false);
  schedule_end_cycle();
}

static bool can_collect(void) {
  if (doubt_reason() || os_confined() || collector.options.mode == MODE_LEAKS ||
      atomic_load(&collector.disabled))
    return false;
  if (os_in_own_process()) return true;
  fork_note_cycle_missed();
  return false;
}

void schedule_start(enum cycle_reason reason) {
  if (!can_collect() || !schedule_try_lock()) return;
  /* While there can be no worker a cycle means one long stop, so it waits for as long as it may. */
  size_t due_bytes = schedule.holds ? pacer_hard_goal_bytes(&collector.pacer) : 0;
  due_bytes = max_size(due_bytes, LOAD_RELAXED(&collector.trigger_bytes));
  bool may_be_early = !schedule.holds || LOAD_RELAXED(&schedule.banned);
  bool due = collector_live_bytes() >= due_bytes || (reason != CYCLE_GROWTH && may_be_early);
  if (due && !schedule_is_busy() && can_collect()) start(reason);
  schedule_unlock();
}

bool schedule_wait(uint64_t deadline_ns) {
  uint32_t ended = atomic_load(&schedule.ended);
  while (schedule_is_busy() && atomic_load(&schedule.ended) == ended) {
    uint64_t now_ns = os_now_ns();
    if (now_ns >= deadline_ns || !os_in_own_process()) return false;
    os_futex_wait(&schedule.ended, ended, min_size(deadline_ns - now_ns, SECOND_NS));
  }
  return true;
}

bool schedule_force(void) {
  for (;;) {
    if (!can_collect() || !schedule_wait(NO_TIME_LIMIT)) return false;
    schedule_lock();
    bool refused = !can_collect();
    bool starting = !refused && !schedule_is_busy();
    if (starting) start(CYCLE_FORCED);
    schedule_unlock();
    if (refused || starting) return starting;
  }
}

bool schedule_make_room(void) {
  if (!can_collect()) return false;
  schedule_lock();
  bool possible = can_collect();
  if (possible && !schedule_is_busy()) start(CYCLE_LIMIT);
  schedule_unlock();
  return possible;
}

uint32_t schedule_ended_cycles(void) {
  return atomic_load(&schedule.ended);
}

void schedule_lock_between_cycles(void) {
  schedule_lock();
  /* Whoever runs the cycle ends it without the lock. */
  schedule_wait(NO_TIME_LIMIT);
}

bool schedule_collect_now(void) {
  if (!schedule_force() || !schedule_wait(NO_TIME_LIMIT)) return false;
  sweep_finish();
  return true;
}

/* For work that can be done without. `order` may be 0. */
static enum errand_result ask_worker(enum order order) {
  if (os_confined() || !os_in_own_process()) return ERRAND_NOT_NOW;
  if (leader_failed_lately() || LOAD_RELAXED(&schedule.banned)) return ERRAND_NO_WORKER;
  if (!schedule_try_lock()) return ERRAND_NOT_NOW;
  bool passed_on = !schedule.holds && !os_confined() && leader_ensure();
  if (passed_on && order) leader_give_order(order);
  schedule_unlock();
  return passed_on ? ERRAND_PASSED_ON : ERRAND_NOT_NOW;
}

enum errand_result schedule_reading(void) {
  return ask_worker(ORDER_WAKE);
}

void schedule_scavenging(void) {
  if (!schedule_has_worker()) ask_worker(0);
}

void schedule_pages_ahead(void) {
  if (!leader_has_orders() && !schedule_is_busy()) ask_worker(ORDER_PAGES);
}

void schedule_hold(void) {
  schedule_lock();
  schedule.holds++;
  observe_workers_allowed(false);
  if (leader_is_present()) {
    /* A host that holds again and again must not keep every cycle from ending. */
    uint64_t next_cycle = LOAD_RELAXED(&collector.counters.cycles) + 1;
    if (schedule_is_busy() && schedule.last_cancelled != next_cycle) {
      schedule.last_cancelled = next_cycle;
      STORE_RELAXED(&cycle_cancelled, true);
    }
    leader_give_order(ORDER_LEAVE);
  }
  leader_join();
  STORE_RELAXED(&cycle_cancelled, false);
  schedule_unlock();
}

void schedule_allow(void) {
  schedule_lock();
  if (schedule.holds) schedule.holds--;
  observe_workers_allowed(!schedule.holds);
  schedule_unlock();
}

void schedule_note_ban(void) {
  STORE_RELAXED(&schedule.banned, true);
}

void schedule_announce(void) {
  schedule_lock();
  observe_workers_allowed(!schedule.holds);
  schedule_unlock();
}

void schedule_after_fork_in_child(void) {
  leader_after_fork_in_child();
  schedule.holds = 0;
  STORE_RELAXED(&schedule.banned, false);
  STORE_RELAXED(&schedule.busy, false);
}
