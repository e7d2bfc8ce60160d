/* Stopping and resuming the host's threads: the collector's side. asleep.c has the threads' side.
 *
 * A stop goes in rounds. Each holds every record, signals the threads that are not quiet, waits for them, and
 * asks the kernel how many threads there are. If that is more than the records account for, /proc/self/task
 * gives the missing ones for the next round.
 *
 * ALL-COUNTED: a stop succeeds only if the kernel's count equals the number of threads that were provably
 * alive and harmless when it was taken: quiet before it (QUIET-STAYS), or a worker or exempt after it.
 * NO-HANG: every wait is bounded. A thread may need a stopped one before it can take the signal, as one that
 * is being created does, so a stop that is given up says nothing about the next. */
#include "roots/world.h"

#include "os/clock.h"
#include "os/cpu.h"
#include "os/doubt.h"
#include "os/lock.h"
#include "os/memory.h"
#include "os/tasks.h"
#include "os/thread.h"
#include "roots/asleep.h"
#include "roots/stop_signal.h"
#include "roots/trampolines.h"

#include <errno.h>

/* A running thread answers within this, and waking from a nap would take as long again. */
#define SPIN_NS (40 * MICROSECOND_NS)
#define FIRST_NAP_NS (100 * MICROSECOND_NS)
#define LONGEST_NAP_NS (8 * MILLISECOND_NS)
#define INSPECT_AFTER_NS MILLISECOND_NS
/* For a thread that waits for something else, such as a debugger or the child of its vfork. */
#define STUCK_PATIENCE_NS (20 * MILLISECOND_NS)
/* For one that runs with the signal blocked, which libc and gleaner do for moments. */
#define BLOCKED_PATIENCE_NS (200 * MILLISECOND_NS)
/* For the whole stop, on a machine so busy that threads wait long for a processor. */
#define STOP_PATIENCE_NS (5 * SECOND_NS)

enum { REFUSALS_FOR_DOUBT = 4, FAILURES_FOR_DOUBT = 8 };

static struct {
  struct lock lock;
  bool holding;      /* some record may be held */
  unsigned failures; /* stops in a row that a system call has failed */
} world;

struct stop {
  bool may_open, wanted_descriptor;
  int pid, own_tid;
  uint64_t deadline_ns, spin_until_ns;
  bool handler_installed;
  bool found_self, short_of_memory; /* while listing */
};

#define FOR_EACH_HELD(thread)                                                                                \
  for (struct host_thread * (thread) = threads_first(); thread; (thread) = (thread)->next)                   \
    if ((thread)->held)

void world_lock(void) {
  lock_take(&world.lock, RANK_WORLD);
}

void world_unlock(void) {
  lock_release(&world.lock, RANK_WORLD);
}

/* For trouble that may pass. Returns false. */
static bool fail(const char *reason) {
  if (++world.failures >= FAILURES_FOR_DOUBT) doubt_raise(reason);
  return false;
}

static bool is_quiet(uint32_t state) {
  return (state & THREAD_PARKED) || (state & (THREAD_ASLEEP | THREAD_SUSPECT)) == THREAD_ASLEEP;
}

static bool must_be_stopped(const struct host_thread *thread) {
  return !is_quiet(atomic_load(&thread->state)) && !thread->exempt &&
         !os_is_worker(LOAD_RELAXED(&thread->tid));
}

static bool send_signal(struct stop *stop, struct host_thread *thread) {
  if (!stop->handler_installed && !stop_signal_install())
    return fail("the handler that stops threads cannot be installed");
  stop->handler_installed = true;
  thread->refusals = 0;
  atomic_store(&thread->signalled, true);
  long error = stop_signal_send(stop->pid, thread);
  if (!error) return true;
  atomic_store(&thread->signalled, false);
  if (error == -EAGAIN) return fail("the queue of signals is full, so threads cannot be stopped");
  if (error != -ESRCH) return fail("this process may not signal its own threads, so they cannot be stopped");
  threads_drop_if_gone(thread);
  return true;
}

/* Decides whether to wait on for a thread that is late. */
static bool inspect(struct stop *stop, struct host_thread *thread, uint64_t waited_ns) {
  struct task_status status;
  if (os_task_status(LOAD_RELAXED(&thread->tid), &status) != 0) status.state = 'R';
  if (status.state == 'Z' || status.serves_io_uring) {
    thread->exempt = true;
    return true;
  }
  bool blocked = status.blocked & signal_bit(STOP_SIGNAL);
  if (!blocked && !(status.pending & signal_bit(STOP_SIGNAL)) && status.state) {
    /* Another handler has had it. */
    stop->handler_installed = false;
    return !must_be_stopped(thread) || send_signal(stop, thread);
  }
  if (status.state != 'R' && status.state != 'S') return waited_ns < STUCK_PATIENCE_NS;
  if (!blocked) return true;
  bool hopeless = thread->refusals >= REFUSALS_FOR_DOUBT;
  uint64_t patience_ns = status.state == 'R' ? BLOCKED_PATIENCE_NS : STUCK_PATIENCE_NS << thread->refusals;
  if (!hopeless && waited_ns < patience_ns) return true;
  if (!hopeless && ++thread->refusals == REFUSALS_FOR_DOUBT)
    doubt_raise("a thread blocks every signal by a raw system call, so it cannot be stopped");
  return false;
}

static bool can_open(struct stop *stop) {
  stop->wanted_descriptor = !stop->may_open;
  return stop->may_open;
}

static bool await_thread(struct stop *stop, struct host_thread *thread) {
  while (!is_quiet(LOAD_RELAXED(&thread->state)) && os_now_ns() < stop->spin_until_ns) cpu_relax();
  uint64_t start_ns = os_now_ns();
  for (uint64_t nap_ns = FIRST_NAP_NS;; nap_ns = min_size(2 * nap_ns, LONGEST_NAP_NS)) {
    uint32_t state = atomic_fetch_or(&thread->state, THREAD_AWAITED) | THREAD_AWAITED;
    if (!is_quiet(state)) os_futex_wait(&thread->state, state, nap_ns);
    if (!must_be_stopped(thread) || threads_drop_if_gone(thread)) return true;
    uint64_t now_ns = os_now_ns();
    if (now_ns > stop->deadline_ns) return fail("a thread does not answer the signal that stops it");
    if (now_ns - start_ns >= INSPECT_AFTER_NS &&
        !(can_open(stop) && inspect(stop, thread, now_ns - start_ns)))
      return false;
    if (!thread->held) return true;
  }
}

static bool quieten_known_threads(struct stop *stop) {
  threads_hold_all(stop->own_tid);
  FOR_EACH_HELD(thread) {
    if (must_be_stopped(thread) && !atomic_load(&thread->signalled) && !send_signal(stop, thread))
      return false;
  }
  stop->spin_until_ns = os_now_ns() + SPIN_NS;
  FOR_EACH_HELD(thread) {
    if (must_be_stopped(thread) && !await_thread(stop, thread)) return false;
  }
  return true;
}

static long count_threads(void) {
  long count = os_task_count();
  if (count < 0) fail("/proc/self/task cannot be read, so threads cannot be found");
  if (count == -ENOENT) doubt_raise("/proc is not mounted, so threads cannot be found");
  return count;
}

/* ALL-COUNTED. `quiet` was taken before the kernel's count, and this runs after. */
static long count_harmless(long quiet) {
  long count = quiet + 1;
  FOR_EACH_HELD(thread) {
    int tid = LOAD_RELAXED(&thread->tid);
    if (!is_quiet(LOAD_ACQUIRE(&thread->state)))
      count += thread->exempt ? os_thread_exists(tid) : os_is_worker(tid);
  }
  return count;
}

static long count_with(uint32_t bits) {
  long count = 0;
  FOR_EACH_HELD(thread) {
    uint32_t state = LOAD_ACQUIRE(&thread->state);
    count += is_quiet(state) && (state & bits);
  }
  return count;
}

static void add_listed(void *context, int tid) {
  struct stop *stop = context;
  if (tid == stop->own_tid)
    stop->found_self = true;
  else if (!threads_add(tid))
    stop->short_of_memory = true;
}

static bool find_more_threads(struct stop *stop) {
  if (os_list_numbers("/proc/self/task", add_listed, stop) != 0)
    return fail("/proc/self/task cannot be read, so threads cannot be found");
  return !stop->short_of_memory;
}

/* A handler without a trampoline may be running on a thread that seems asleep, or have jumped out of its
 * call. */
static void suspect_sleepers(void) {
  FOR_EACH_HELD(thread) {
    if (atomic_load(&thread->state) & THREAD_ASLEEP) atomic_fetch_or(&thread->state, THREAD_SUSPECT);
  }
}

static bool stop_all(struct stop *stop) {
  for (unsigned round = 0; os_now_ns() < stop->deadline_ns; os_back_off(&round)) {
    if (!quieten_known_threads(stop)) return false;
    long quiet = count_with(THREAD_ASLEEP | THREAD_PARKED);
    long count = count_threads();
    if (count < 0) return false;
    if (count != count_harmless(quiet)) {
      if (!can_open(stop) || !find_more_threads(stop)) return false;
      if (round < FAILURES_FOR_DOUBT || stop->found_self) continue;
      doubt_raise("/proc belongs to another PID namespace, so threads cannot be found");
      return false;
    }
    enum handler_survey survey = count_with(THREAD_ASLEEP) ? trampolines_adopt_handlers() : HANDLERS_COVERED;
    if (survey == HANDLERS_COVERED) return true;
    suspect_sleepers();
    if (survey == HANDLERS_UNCOVERED) return fail("a signal handler could run while threads are stopped");
  }
  return fail("the threads of this process cannot all be found");
}

void world_rehearse(void) {
  char from = 0, to = 0;
  struct os_action action;
  os_task_count();
  os_signal_action(STOP_SIGNAL, NULL, &action);
  os_copy_safely(os_tid(), &to, (struct range){(uintptr_t)&from, (uintptr_t)&from + 1});
}

enum stop_result world_try_stop(bool may_open) {
  if (!os_in_own_process()) return STOP_FAILED;
  if (!os_on_worker()) {
    long count = count_threads();
    if (count == 1) world.failures = 0;
    if (count <= 1) return count == 1 ? STOP_MADE : STOP_FAILED;
  }
  struct stop stop = {.may_open = may_open,
                      .pid = os_pid(),
                      .own_tid = os_tid(),
                      .deadline_ns = os_now_ns() + STOP_PATIENCE_NS};
  world.holding = true;
  if (!stop_all(&stop)) {
    world_resume();
    return stop.wanted_descriptor ? STOP_NEEDS_DESCRIPTOR : STOP_FAILED;
  }
  world.failures = 0;
  return STOP_MADE;
}

bool world_stop(void) {
  return world_try_stop(true) == STOP_MADE;
}

void world_resume(void) {
  if (!world.holding) return;
  world.holding = false;
  int pid = os_pid();
  FOR_EACH_HELD(thread) {
    thread->held = false;
    /* Only the first thread's id cannot pass to another. */
    if (LOAD_RELAXED(&thread->tid) != pid) thread->exempt = false;
    atomic_fetch_and(&thread->state, ~(uint32_t)(THREAD_HELD | THREAD_AWAITED));
  }
  asleep_wake_waiters();
}

void world_visit_stacks(void (*visit)(void *context, uintptr_t address), void *context) {
  if (!world.holding) return;
  FOR_EACH_HELD(thread) {
    uint32_t state = LOAD_ACQUIRE(&thread->state);
    if ((state & (THREAD_ASLEEP | THREAD_SUSPECT)) == THREAD_ASLEEP)
      visit(context, ~LOAD_RELAXED(&thread->asleep_at));
    if (!(state & THREAD_PARKED)) continue;
    visit(context, ~LOAD_RELAXED(&thread->parked_at));
    visit(context, ~LOAD_RELAXED(&thread->parked_stack));
  }
}

static struct stopped_thread describe_parked(const ucontext_t *context) {
  struct code_place place = context_place(context);
  return (struct stopped_thread){
      .ip = place.instruction,
      .sp = place.stack,
      .bp = context_frame_pointer(context),
      .registers = {context_general_registers(context), context_vector_registers(context)}};
}

static bool describe(const struct host_thread *thread, struct stopped_thread *stopped) {
  uint32_t state = LOAD_ACQUIRE(&thread->state);
  if (!is_quiet(state)) return false;
  *stopped = state & THREAD_PARKED ? describe_parked((const ucontext_t *)~LOAD_RELAXED(&thread->parked_at))
                                   : asleep_describe(~LOAD_RELAXED(&thread->asleep_at));
  stopped->tid = LOAD_RELAXED(&thread->tid);
  stopped->alternate_stack =
      (struct range){~LOAD_RELAXED(&thread->alternate_start), ~LOAD_RELAXED(&thread->alternate_end)};
  return true;
}

void world_visit_threads(void (*visit)(void *context, const struct stopped_thread *thread), void *context) {
  if (!world.holding) return;
  FOR_EACH_HELD(thread) {
    struct stopped_thread stopped;
    if (describe(thread, &stopped)) visit(context, &stopped);
  }
}

bool world_describe(int tid, struct stopped_thread *stopped) {
  const struct host_thread *thread = world.holding && tid > 0 ? threads_find(tid) : NULL;
  return thread && thread->held && describe(thread, stopped);
}

void world_after_fork_in_child(void) {
  world.failures = 0;
  asleep_after_fork_in_child();
}
