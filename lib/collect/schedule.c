/* Who runs a cycle. A heap that can be marked within the pause goal is marked by the thread that asks, in one
 * stop. Any other cycle goes to worker 0, which starts on demand and leaves when it has been idle for a
 * while.
 *
 * ONE-CYCLE: `busy` is set only under the lock, and whoever runs the cycle clears it at the end.
 * NO-LOST-ORDER: orders are given under the lock, and an idle worker leaves only under the lock with none
 *   waiting. It only ever tries the lock, so a host thread may hold it while it waits for the worker. */
#include "collect/schedule.h"

#include "collect/barrier.h"
#include "collect/collector.h"
#include "collect/crew.h"
#include "collect/embedder.h"
#include "collect/limit.h"
#include "collect/observer.h"
#include "collect/scavenge.h"
#include "heap/sweep.h"
#include "os/clock.h"
#include "os/confine.h"
#include "os/doubt.h"
#include "os/log.h"
#include "roots/registers.h"

#define LINGER_NS (250 * MILLISECOND_NS)
/* Of the limits and the quota, when a worker begins a cycle. */
#define OLDEST_READING_NS (100 * MILLISECOND_NS)

enum order { ORDER_CYCLE = 1, ORDER_LEAVE = 2, ORDER_PAGES = 4, ORDER_WAKE = 8 };

static struct {
  struct lock lock;
  unsigned holds;
  uint64_t last_cancelled; /* the number that the cycle would have had */
  enum cycle_reason reason;
  _Atomic bool worker_present;
  _Atomic uint64_t retry_worker_ns; /* after one could not be started */
  _Atomic uint32_t orders;
  _Atomic uint32_t busy;
  _Atomic uint32_t ended;                /* counts cycles, completed or not */
  const struct tracker *_Atomic tracker; /* the worker's, while it is open */
} schedule;

void schedule_lock(void) {
  lock_take(&schedule.lock, RANK_CYCLE);
}

void schedule_unlock(void) {
  lock_release(&schedule.lock, RANK_CYCLE);
}

bool schedule_is_busy(void) {
  return LOAD_ACQUIRE(&schedule.busy);
}

bool schedule_has_worker(void) {
  return LOAD_RELAXED(&schedule.worker_present);
}

static void end_cycle(void) {
  STORE_RELEASE(&schedule.busy, false);
  atomic_fetch_add(&schedule.ended, 1);
  os_futex_wake_all(&schedule.ended);
}

static void close_tracker(void) {
  const struct tracker *tracker = LOAD_RELAXED(&schedule.tracker);
  if (tracker) tracker->close();
  STORE_RELEASE(&schedule.tracker, NULL);
}

static const struct tracker *open_tracker(void) {
  static _Atomic bool reported;
  if (barrier_is_chosen()) return &tracker_barrier;
  enum tracker_choice choice = collector.options.tracker;
  if (choice == TRACKER_BARRIER) {
    if (!atomic_exchange(&reported, true))
      log_message("GLEANER_TRACKER=barrier cannot be used: %s. Using auto.", barrier_obstacle());
    choice = TRACKER_AUTO;
  }
  const struct tracker *last = LOAD_RELAXED(&schedule.tracker);
  if (last && last->is_intact && !last->is_intact()) close_tracker();
  if (!LOAD_RELAXED(&schedule.tracker)) STORE_RELEASE(&schedule.tracker, tracker_open(choice));
  const struct tracker *tracker = LOAD_RELAXED(&schedule.tracker);
  if (!tracker && choice != TRACKER_AUTO && choice != TRACKER_NONE && !atomic_exchange(&reported, true))
    log_message("the tracker that GLEANER_TRACKER asks for cannot be used in this process, so each cycle "
                "marks in one stop.");
  return tracker;
}

static void run_on_worker(struct marker *marker) {
  enum { SPANS_PER_STEP = 64 };
  if (marker) {
    limit_serve(OLDEST_READING_NS);
    crew_hire();
    cycle_run(
        (struct cycle_request){schedule.reason, marker, open_tracker(), .time_limit_ns = NO_TIME_LIMIT});
  }
  end_cycle();
  uint64_t start_ns = activity_begin();
  while (!(LOAD_RELAXED(&schedule.orders) & (ORDER_CYCLE | ORDER_LEAVE)) && sweep_some(SPANS_PER_STEP))
    limit_serve(UINT64_MAX);
  activity_end(ACTIVITY_SWEEP, start_ns);
}

static bool try_to_leave(void) {
  if (scavenge_keeps_worker() || !lock_try(&schedule.lock, RANK_CYCLE)) return false;
  bool leaving = !LOAD_RELAXED(&schedule.orders);
  if (leaving) STORE_RELAXED(&schedule.worker_present, false);
  schedule_unlock();
  return leaving;
}

static void worker_main(void *argument) {
  (void)argument;
  struct marker *marker = NULL;
  for (uint64_t worked_ns = os_now_ns();;) {
    uint32_t orders = atomic_fetch_and(&schedule.orders, ORDER_LEAVE);
    if (orders & ORDER_CYCLE) {
      if (!marker) marker = marker_acquire();
      run_on_worker(marker);
      worked_ns = os_now_ns();
    }
    if (orders & ORDER_LEAVE) break;
    limit_serve(UINT64_MAX);
    if (orders & (ORDER_PAGES | ORDER_WAKE)) worked_ns = os_now_ns();
    while (orders & ORDER_PAGES && page_heap_wants_ahead(&heap.pages) &&
           !(LOAD_RELAXED(&schedule.orders) & ~(uint32_t)ORDER_PAGES))
      page_heap_prepare_ahead(&heap.pages);
    scavenge_tick(os_now_ns());
    if (os_now_ns() - worked_ns >= LINGER_NS) {
      crew_dismiss();
      if (try_to_leave()) break;
    }
    os_futex_wait(&schedule.orders, 0, LINGER_NS);
  }
  crew_dismiss();
  close_tracker();
  if (marker) marker_release(marker);
}

static bool ensure_worker(void) {
  if (LOAD_RELAXED(&schedule.worker_present)) return true;
  os_worker_join(0);
  STORE_RELAXED(&schedule.worker_present, true);
  if (os_worker_start(0, worker_main, NULL)) return true;
  STORE_RELAXED(&schedule.worker_present, false);
  STORE_RELAXED(&schedule.retry_worker_ns, os_now_ns() + 10 * SECOND_NS);
  return false;
}

static void give_order(enum order order) {
  atomic_fetch_or(&schedule.orders, order);
  os_futex_wake_all(&schedule.orders);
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
  if (cycle_fits_pause_goal() || schedule.holds || limit_cpus() < 2 || !ensure_worker()) return;
  give_order(ORDER_WAKE);
  crew_hire();
}

/* With the lock held. */
static void start(enum cycle_reason reason) {
  if (embedder.starting) embedder.starting();
  STORE_RELAXED(&schedule.busy, true);
  schedule.reason = reason;
  if (LOAD_RELAXED(&embedder.one_stop)) {
    call_helpers();
    run_here(reason, NO_TIME_LIMIT, false);
    end_cycle();
    return;
  }
  bool has_tracker = collector.options.tracker != TRACKER_NONE;
  enum cycle_result result = CYCLE_NEEDS_WORKER;
  if (cycle_fits_pause_goal())
    result = run_here(reason, has_tracker ? collector.options.pause_goal_ns : NO_TIME_LIMIT, !schedule.holds);
  if (result == CYCLE_NEEDS_WORKER && !schedule.holds && ensure_worker()) {
    give_order(ORDER_CYCLE);
    return;
  }
  if (result == CYCLE_NEEDS_WORKER) run_here(reason, NO_TIME_LIMIT, false);
  end_cycle();
}

/* A child of vfork shares the parent's memory and must change nothing. It does not go on allocating, either.
 */
static void notice_bare_fork(void) {
  static _Atomic int pid;
  static _Atomic size_t first_bytes;
  if (atomic_exchange(&pid, os_pid()) != os_pid()) STORE_RELAXED(&first_bytes, heap_used_bytes());
  if (heap_used_bytes() > LOAD_RELAXED(&first_bytes) + PACER_LEAST_GOAL_BYTES)
    doubt_force("this process was forked behind libc's back, so the collector's state may be inconsistent");
}

static bool can_collect(void) {
  if (doubt_reason() || os_confined() || collector.options.mode == MODE_LEAKS ||
      atomic_load(&collector.disabled))
    return false;
  if (os_in_own_process()) return true;
  notice_bare_fork();
  return false;
}

void schedule_start(enum cycle_reason reason) {
  if (!can_collect() || !lock_try(&schedule.lock, RANK_CYCLE)) return;
  /* While there can be no worker a cycle means one long stop, so it waits for as long as it may. */
  size_t due_bytes = schedule.holds ? pacer_hard_goal_bytes(&collector.pacer) : 0;
  due_bytes = max_size(due_bytes, LOAD_RELAXED(&collector.trigger_bytes));
  bool due = collector_live_bytes() >= due_bytes || (reason != CYCLE_GROWTH && !schedule.holds);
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
  if (os_coarse_now_ns() < LOAD_RELAXED(&schedule.retry_worker_ns)) return ERRAND_NO_WORKER;
  if (!lock_try(&schedule.lock, RANK_CYCLE)) return ERRAND_NOT_NOW;
  bool passed_on = !schedule.holds && !os_confined() && ensure_worker();
  if (passed_on && order) give_order(order);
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
  if (!LOAD_RELAXED(&schedule.orders) && !schedule_is_busy()) ask_worker(ORDER_PAGES);
}

void schedule_hold(void) {
  schedule_lock();
  schedule.holds++;
  observe_workers_allowed(false);
  if (LOAD_RELAXED(&schedule.worker_present)) {
    /* A host that holds again and again must not keep every cycle from ending. */
    uint64_t next_cycle = LOAD_RELAXED(&collector.counters.cycles) + 1;
    if (schedule_is_busy() && schedule.last_cancelled != next_cycle) {
      schedule.last_cancelled = next_cycle;
      STORE_RELAXED(&cycle_cancelled, true);
    }
    give_order(ORDER_LEAVE);
  }
  os_worker_join(0);
  STORE_RELAXED(&schedule.worker_present, false);
  STORE_RELAXED(&schedule.orders, 0);
  STORE_RELAXED(&cycle_cancelled, false);
  schedule_unlock();
}

void schedule_allow(void) {
  schedule_lock();
  if (schedule.holds) schedule.holds--;
  observe_workers_allowed(!schedule.holds);
  schedule_unlock();
}

void schedule_announce(void) {
  schedule_lock();
  observe_workers_allowed(!schedule.holds);
  schedule_unlock();
}

void schedule_after_fork_in_child(void) {
  const struct tracker *tracker = atomic_exchange(&schedule.tracker, NULL);
  if (tracker && tracker->after_fork_in_child) tracker->after_fork_in_child();
  os_workers_forget();
  schedule.holds = 0;
  STORE_RELAXED(&schedule.worker_present, false);
  STORE_RELAXED(&schedule.orders, 0);
  STORE_RELAXED(&schedule.busy, false);
}
