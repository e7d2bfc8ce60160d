/* The crew. Member N marks for the part of the time by which the CPUs allowed exceed N. */
#include "collect/crew.h"

#include "collect/collector.h"
#include "collect/limit.h"
#include "collect/observer.h"
#include "mark/mark.h"
#include "os/clock.h"

enum { MOST_MEMBERS = 16, THOUSAND = 1000 };
#define SLICE_NS MILLISECOND_NS
/* The kernel counts the time of other threads only at its ticks. */
#define WINDOW_NS (12 * MILLISECOND_NS)

static struct {
  struct lock lock;         /* guards `members`, and starting and joining them */
  _Atomic unsigned members; /* but for worker 0 */
  _Atomic unsigned wanted;  /* worker 0 too; fewer than there are if the quota has been lowered */
  _Atomic uint32_t dismissed;
  _Atomic uint32_t hurry;
  _Atomic unsigned allowed_thousandths; /* of a CPU */
  _Atomic unsigned pressure;
  _Atomic bool urged;
  _Atomic uint64_t helper_cpu_ns; /* of all members but worker 0 */

  /* Of the thread that runs the cycle. */
  double cpus;
  uint64_t window_start_ns, host_cpu_ns;
} crew;

void crew_lock(void) {
  lock_take(&crew.lock, RANK_CYCLE);
}

void crew_unlock(void) {
  lock_release(&crew.lock, RANK_CYCLE);
}

static void allow(double host_cpus) {
  STORE_RELAXED(&crew.allowed_thousandths, (unsigned)(pacer_worker_cpus(crew.cpus, host_cpus) * THOUSAND));
}

void crew_begin(double cpus) {
  /* What the last cycle saw holds until there is a new measurement. */
  bool changed = crew.cpus != cpus;
  crew.cpus = cpus;
  if (changed) allow(1);
  crew.window_start_ns = 0;
  STORE_RELAXED(&crew.pressure, 1);
  STORE_RELAXED(&crew.urged, false);
}

void crew_set_hurry(bool hurry) {
  if (atomic_exchange(&crew.hurry, hurry) != hurry && hurry && LOAD_RELAXED(&crew.members))
    os_futex_wake_all(&crew.hurry);
}

void crew_press(void) {
  STORE_RELAXED(&crew.pressure, 4 * LOAD_RELAXED(&crew.pressure));
}

double crew_pressure(void) {
  return LOAD_RELAXED(&crew.pressure);
}

void crew_urge(void) {
  STORE_RELAXED(&crew.urged, true);
}

uint64_t crew_helper_cpu_ns(void) {
  return LOAD_RELAXED(&crew.helper_cpu_ns);
}

/* Assists count as the host's, since they run on its threads. */
static void watch_host(uint64_t now_ns) {
  if (now_ns - crew.window_start_ns < WINDOW_NS) return;
  uint64_t others_ns = os_process_cpu_ns() - os_thread_cpu_ns() - LOAD_RELAXED(&crew.helper_cpu_ns);
  if (crew.window_start_ns)
    allow((double)(int64_t)(others_ns - crew.host_cpu_ns) / (double)(now_ns - crew.window_start_ns));
  crew.window_start_ns = now_ns;
  crew.host_cpu_ns = others_ns;
}

static size_t duty_thousandths(unsigned member) {
  if (member && member >= LOAD_RELAXED(&crew.wanted)) return 0;
  bool pressed = LOAD_RELAXED(&crew.pressure) > 1 || LOAD_RELAXED(&crew.urged);
  if (LOAD_RELAXED(&crew.hurry) || (member == 0 && pressed)) return THOUSAND;
  return min_size(saturating_sub(LOAD_RELAXED(&crew.allowed_thousandths), (size_t)member * THOUSAND),
                  THOUSAND);
}

bool crew_mark(unsigned member, struct marker *marker, uint64_t deadline_ns) {
  uint64_t now_ns = os_now_ns();
  if (member == 0 && !LOAD_RELAXED(&crew.hurry)) watch_host(now_ns);
  if (!queue_has_work()) return false;
  uint64_t start_cpu_ns = os_thread_cpu_ns();
  size_t work_bytes =
      mark_some(marker, (struct mark_budget){SIZE_MAX, min_size(deadline_ns, now_ns + SLICE_NS)});
  uint64_t cpu_ns = os_thread_cpu_ns() - start_cpu_ns;
  ADD_RELAXED(&collector.counters.mark_cpu_ns, cpu_ns);
  if (member) ADD_RELAXED(&crew.helper_cpu_ns, cpu_ns);
  if (collector.observes_time) activity_end(ACTIVITY_WORKER, now_ns);
  /* Resting with nothing left to mark would only make the round longer. */
  size_t duty = duty_thousandths(member);
  if (duty && duty < THOUSAND && queue_has_work())
    os_futex_wait(&crew.hurry, false, cpu_ns * (THOUSAND - duty) / duty);
  return work_bytes;
}

static void member_main(void *argument) {
  unsigned member = (unsigned)(uintptr_t)argument;
  struct marker *marker = marker_acquire();
  for (unsigned round = 0; marker && !LOAD_ACQUIRE(&crew.dismissed);) {
    if (!duty_thousandths(member))
      os_futex_wait(&crew.hurry, member >= LOAD_RELAXED(&crew.wanted) && LOAD_RELAXED(&crew.hurry),
                    WINDOW_NS);
    else if (!queue_is_open())
      queue_wait_until_open(WINDOW_NS);
    else if (crew_mark(member, marker, UINT64_MAX))
      round = 0;
    else
      os_back_off(&round);
  }
  if (marker) marker_release(marker);
}

void crew_hire(void) {
  /* A thread more than the quota has whole CPUs for would get the host throttled. */
  unsigned wanted = (unsigned)clamp_size((size_t)limit_cpus(), 1, MOST_MEMBERS);
  crew_lock();
  STORE_RELAXED(&crew.dismissed, false);
  STORE_RELAXED(&crew.wanted, wanted);
  while (crew.members + 1 < wanted &&
         os_worker_start(crew.members + 1, member_main, (void *)(uintptr_t)(crew.members + 1)))
    crew.members++;
  crew_unlock();
}

void crew_dismiss(void) {
  crew_lock();
  STORE_RELEASE(&crew.dismissed, true);
  os_futex_wake_all(&crew.hurry);
  queue_wake_waiters();
  for (; crew.members; crew.members--) os_worker_join(crew.members);
  crew_unlock();
}

void crew_after_fork_in_child(void) {
  crew.members = 0;
}
