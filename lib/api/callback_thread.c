/* The thread that runs finalizers and cleanups. Unlike a worker it is libc's, since it runs the host's code.
 *
 * It works in turns. After each it wipes its registers and its stack, where a pointer to a finalized block
 * would keep that alive, with all that it reaches.
 *
 * TURN-THEN-LOOK: the thread makes `turns` odd before it looks whether it may run a callback, and whoever
 *   forbids that reads `turns` afterwards. So when that turn has ended, no callback runs there. */
#include "api/callback_thread.h"

#include "api/api.h"
#include "collect/lifetime/lifetime.h"
#include "os/clock.h"
#include "os/confine.h"
#include "os/cpu.h"
#include "os/lock.h"
#include "os/memory.h"
#include "os/stack.h"
#include "os/tasks.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { CALLBACKS_PER_TURN = 1024, WIPED_BYTES = 4 * KIB };
enum { BARRED_BY_HOST = 1, BARRED_BY_EXIT = 2 };

static struct {
  _Atomic bool present;
  _Atomic uint32_t barred;
  _Atomic uint32_t turns;
} runner;

static THREAD_LOCAL bool is_runner;

/* The callbacks run below a gap, so that whole pages can be released. Returns the end of those. */
static NOINLINE uintptr_t run_deep(void) {
  volatile char gap[WIPED_BYTES + OS_PAGE_BYTES];
  gap[0] = 0;
  for (int i = 0; i < CALLBACKS_PER_TURN && !atomic_load(&runner.barred) && lifetime_run_one(QUEUE_NATIVE);
       i++)
    continue;
  return align_up((uintptr_t)&gap[0], OS_PAGE_BYTES);
}

/* `stack_start` is 0 if it is not known. */
static void take_turn(uintptr_t stack_start) {
  atomic_fetch_add(&runner.turns, 1);
  struct range used = {stack_start, run_deep()};
  registers_forget();
  /* Locked pages cannot be released. Most callbacks need little. */
  if (stack_start && !os_release(used)) {
    used.start = max_size(used.start, used.end - 64 * KIB);
    explicit_bzero((void *)used.start, range_bytes(used));
  }
  os_stack_wipe_below(WIPED_BYTES);
  atomic_fetch_add(&runner.turns, 1);
  os_futex_wake_all(&runner.turns);
}

/* A process whose first thread has called pthread_exit ends with its last. The kernel goes on counting the
 * first, but no longer shows its program. */
static bool is_last_thread(void) {
  struct stat status;
  return !os_confined() && os_task_count() == 2 && stat("/proc/self/exe", &status) && errno == ENOENT;
}

static void *run(void *unused) {
  _Atomic uint32_t *pending = &lifetime_pending[QUEUE_NATIVE];
  is_runner = true;
  pthread_setname_np(pthread_self(), "gleaner-final");
  for (uintptr_t stack_start = os_stack_range().start;;) {
    uint32_t barred = atomic_load(&runner.barred);
    if (!barred && atomic_load(pending))
      take_turn(stack_start);
    else if (is_last_thread())
      return unused;
    else
      os_futex_wait(barred ? &runner.barred : pending, barred, SECOND_NS);
  }
}

static void await_turn(uint64_t deadline_ns) {
  uint32_t turns = atomic_load(&runner.turns);
  while (turns % 2 && !is_runner && atomic_load(&runner.turns) == turns && os_now_ns() < deadline_ns)
    os_futex_wait(&runner.turns, turns, 100 * MILLISECOND_NS);
}

/* Callbacks would meet what exit tears down. The wait is bounded, since exit must not hang on our account. */
static void at_exit(void) {
  atomic_fetch_or(&runner.barred, BARRED_BY_EXIT);
  await_turn(os_now_ns() + SECOND_NS);
}

static void after_fork_in_child(void) {
  if (is_runner) return;
  STORE_RELAXED(&runner.present, false);
  STORE_RELAXED(&runner.turns, 0);
}

static void register_handlers(void) {
  pthread_atfork(NULL, NULL, after_fork_in_child);
  atexit(at_exit);
}

/* The host's signals are for its own threads, but a fault must reach its handler, or a tracker's. */
static int start(void) {
  static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS};
  sigset_t blocked;
  sigset_t old;
  sigfillset(&blocked);
  for (size_t i = 0; i < COUNT_OF(faults); i++) sigdelset(&blocked, faults[i]);
  pthread_sigmask(SIG_SETMASK, &blocked, &old);
  pthread_t thread;
  int error = pthread_create(&thread, NULL, run, NULL);
  pthread_sigmask(SIG_SETMASK, &old, NULL);
  if (!error) pthread_detach(thread);
  return error;
}

bool callback_thread_ensure(void) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  if (LIKELY(LOAD_RELAXED(&runner.present)) || LOAD_RELAXED(&runner.barred)) return true;
  pthread_once(&once, register_handlers);
  if (atomic_exchange(&runner.present, true)) return true;
  /* A new thread begins with its creator's vector registers. */
  registers_forget();
  if (!start()) return true;
  STORE_RELAXED(&runner.present, false);
  errno = EAGAIN;
  return false;
}

size_t api_pending_callbacks(void) {
  return LOAD_RELAXED(&lifetime_pending[QUEUE_NATIVE]);
}

size_t api_run_callbacks(void) {
  size_t ran = 0;
  /* The queue is in order, so this many take out all that are there now. */
  for (size_t most = api_pending_callbacks(); ran < most && lifetime_run_one(QUEUE_NATIVE);) ran++;
  if (ran) {
    registers_forget();
    os_stack_wipe_below(WIPED_BYTES);
  }
  await_turn(UINT64_MAX);
  return ran;
}

int api_use_callback_thread(int enabled) {
  if (!enabled) {
    atomic_fetch_or(&runner.barred, BARRED_BY_HOST);
    await_turn(UINT64_MAX);
    return 0;
  }
  atomic_fetch_and(&runner.barred, ~(uint32_t)BARRED_BY_HOST);
  os_futex_wake_all(&runner.barred);
  return callback_thread_ensure() ? 0 : -1;
}
