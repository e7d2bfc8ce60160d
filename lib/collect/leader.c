/* Worker 0, which leads the crew: its life and its orders. It starts on demand, runs the cycles that
 * schedule.c passes on, and leaves when it has been idle for a while.
 *
 * NO-LOST-ORDER: orders are given under the schedule's lock, and an idle worker leaves only under that lock
 * with none waiting. It only ever tries the lock, so a host thread may hold it while it waits for the worker.
 */
#include "collect/leader.h"

#include "collect/barrier.h"
#include "collect/collector.h"
#include "collect/crew.h"
#include "collect/limit.h"
#include "collect/observer.h"
#include "collect/scavenge.h"
#include "collect/schedule.h"
#include "heap/sweep.h"
#include "os/clock.h"
#include "os/log.h"

#define LINGER_NS (250 * MILLISECOND_NS)
/* Of the limits and the quota, when a worker begins a cycle. */
#define OLDEST_READING_NS (100 * MILLISECOND_NS)

static struct {
  enum cycle_reason reason; /* written before ORDER_CYCLE is given, and read after it is taken */
  _Atomic bool present;
  _Atomic uint64_t retry_ns; /* after it could not be started */
  _Atomic uint32_t orders;
  const struct tracker *_Atomic tracker; /* while it is open */
} leader;

static void close_tracker(void) {
  const struct tracker *tracker = LOAD_RELAXED(&leader.tracker);
  if (tracker) tracker->close();
  STORE_RELEASE(&leader.tracker, NULL);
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
  const struct tracker *last = LOAD_RELAXED(&leader.tracker);
  if (last && last->is_intact && !last->is_intact()) close_tracker();
  if (!LOAD_RELAXED(&leader.tracker)) STORE_RELEASE(&leader.tracker, tracker_open(choice));
  const struct tracker *tracker = LOAD_RELAXED(&leader.tracker);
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
    cycle_run((struct cycle_request){leader.reason, marker, open_tracker(), .time_limit_ns = NO_TIME_LIMIT});
  }
  schedule_end_cycle();
  uint64_t start_ns = activity_begin();
  while (!(LOAD_RELAXED(&leader.orders) & (ORDER_CYCLE | ORDER_LEAVE)) && sweep_some(SPANS_PER_STEP))
    limit_serve(UINT64_MAX);
  activity_end(ACTIVITY_SWEEP, start_ns);
}

static bool try_to_leave(void) {
  if (scavenge_keeps_worker() || !schedule_try_lock()) return false;
  bool leaving = !LOAD_RELAXED(&leader.orders);
  if (leaving) STORE_RELAXED(&leader.present, false);
  schedule_unlock();
  return leaving;
}

static void worker_main(void *argument) {
  (void)argument;
  struct marker *marker = NULL;
  for (uint64_t worked_ns = os_now_ns();;) {
    uint32_t orders = atomic_fetch_and(&leader.orders, ORDER_LEAVE);
    if (orders & ORDER_CYCLE) {
      if (!marker) marker = marker_acquire();
      run_on_worker(marker);
      worked_ns = os_now_ns();
    }
    if (orders & ORDER_LEAVE) break;
    limit_serve(UINT64_MAX);
    if (orders & (ORDER_PAGES | ORDER_WAKE)) worked_ns = os_now_ns();
    while (orders & ORDER_PAGES && page_heap_wants_ahead(&heap.pages) &&
           !(LOAD_RELAXED(&leader.orders) & ~(uint32_t)ORDER_PAGES))
      page_heap_prepare_ahead(&heap.pages);
    scavenge_tick(os_now_ns());
    if (os_now_ns() - worked_ns >= LINGER_NS) {
      crew_dismiss();
      if (try_to_leave()) break;
    }
    os_futex_wait(&leader.orders, 0, LINGER_NS);
  }
  crew_dismiss();
  close_tracker();
  if (marker) marker_release(marker);
}

bool leader_ensure(void) {
  if (LOAD_RELAXED(&leader.present)) return true;
  os_worker_join(0);
  STORE_RELAXED(&leader.present, true);
  if (os_worker_start(0, worker_main, NULL)) return true;
  STORE_RELAXED(&leader.present, false);
  STORE_RELAXED(&leader.retry_ns, os_now_ns() + 10 * SECOND_NS);
  return false;
}

void leader_give_order(enum order order) {
  atomic_fetch_or(&leader.orders, order);
  os_futex_wake_all(&leader.orders);
}

void leader_order_cycle(enum cycle_reason reason) {
  leader.reason = reason;
  leader_give_order(ORDER_CYCLE);
}

void leader_join(void) {
  os_worker_join(0);
  STORE_RELAXED(&leader.present, false);
  STORE_RELAXED(&leader.orders, 0);
}

bool leader_is_present(void) {
  return LOAD_RELAXED(&leader.present);
}

bool leader_has_orders(void) {
  return LOAD_RELAXED(&leader.orders);
}

bool leader_failed_lately(void) {
  return os_coarse_now_ns() < LOAD_RELAXED(&leader.retry_ns);
}

void leader_after_fork_in_child(void) {
  const struct tracker *tracker = atomic_exchange(&leader.tracker, NULL);
  if (tracker && tracker->after_fork_in_child) tracker->after_fork_in_child();
  os_workers_forget();
  STORE_RELAXED(&leader.present, false);
  STORE_RELAXED(&leader.orders, 0);
}
