/* Identities of threads, signal masks, and gleaner's own threads. */
#include "os/thread.h"

#include "os/clock.h"
#include "os/cpu.h"
#include "os/lock.h"
#include "os/meta.h"
#include "os/syscall.h"

#include <linux/close_range.h>
#include <linux/futex.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>

enum worker_state { WORKER_STARTING, WORKER_READY, WORKER_FAILED };

struct worker {
  _Atomic uint32_t running_tid; /* the kernel sets it at the clone, and clears it at the exit */
  _Atomic int tid;              /* stays until the join */
  _Atomic enum worker_state state;
  void (*function)(void *);
  void *argument;
  char *memory; /* stack, thread-local variables, thread block */
};

static int own_pid;
static struct worker workers[OS_MAX_WORKERS];
static THREAD_LOCAL bool on_worker, on_own_stack;

int os_pid(void) {
  return (int)OS_SYSCALL(SYS_getpid);
}

int os_tid(void) {
  return (int)OS_SYSCALL(SYS_gettid);
}

bool os_thread_exists(int tid) {
  return OS_SYSCALL(SYS_tgkill, os_pid(), tid, 0) != -ESRCH;
}

unsigned os_cpu_count(void) {
  uint64_t mask[128] = {0};
  unsigned count = 0;
  OS_SYSCALL(SYS_sched_getaffinity, 0, sizeof mask, mask);
  for (size_t i = 0; i < COUNT_OF(mask); i++) count += count_bits(mask[i]);
  return count ? count : 1;
}

uint64_t os_block_signals(void) {
  uint64_t all = UINT64_MAX;
  uint64_t old = 0;
  OS_SYSCALL(SYS_rt_sigprocmask, SIG_SETMASK, &all, &old, sizeof all);
  return old;
}

void os_restore_signals(uint64_t mask) {
  OS_SYSCALL(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
}

bool os_on_worker(void) {
  return on_worker;
}

bool os_on_own_stack(void) {
  return on_own_stack;
}

void os_run_on_own_stack(void *stack, void (*function)(void *), void *argument) {
  uint64_t mask = os_block_signals();
  on_own_stack = true;
  cpu_call_on_stack(function, argument, (char *)stack + OS_STACK_BYTES);
  on_own_stack = false;
  os_restore_signals(mask);
}

/* Ours, errno and whatever lies between them and the thread pointer. */
static size_t thread_local_bytes(void) {
  uintptr_t lowest = min_size((uintptr_t)&on_worker, (uintptr_t)&errno);
  return align_up((uintptr_t)__builtin_thread_pointer() - lowest, OS_PAGE_BYTES) + OS_PAGE_BYTES;
}

static size_t worker_memory_bytes(void) {
  return OS_STACK_BYTES + thread_local_bytes() + CPU_THREAD_BLOCK_BYTES;
}

static void worker_main(void *argument) {
  struct worker *worker = argument;
  on_worker = on_own_stack = true;
  /* Unsharing and closing in one call holds no file of the host's for longer than the call. It does flush
   * those among the first 64 descriptors, which would cancel an mq_notify. */
  if (OS_SYSCALL(SYS_close_range, 0, ~0U, CLOSE_RANGE_UNSHARE) != 0) {
    STORE_RELEASE(&worker->state, WORKER_FAILED);
    return;
  }
  STORE_RELEASE(&worker->state, WORKER_READY);
  OS_SYSCALL(SYS_prctl, PR_SET_NAME, "gleaner");
  OS_SYSCALL(SYS_prctl, PR_SET_TIMERSLACK, 5 * MICROSECOND_NS);
  worker->function(worker->argument);
}

bool os_worker_start(unsigned slot, void (*function)(void *), void *argument) {
  struct worker *worker = &workers[slot];
  lock_watch_for_forks();
  worker->memory = meta_alloc(worker_memory_bytes());
  if (!worker->memory) return false;
  worker->function = function;
  worker->argument = argument;
  STORE_RELAXED(&worker->state, WORKER_STARTING);
  char *thread_pointer = worker->memory + OS_STACK_BYTES + thread_local_bytes();
  cpu_init_thread_block(thread_pointer);

  /* The flags of pthread_create, which filters and debuggers expect. */
  const unsigned long flags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD |
                              CLONE_SYSVSEM | CLONE_SETTLS | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID;
  uint64_t mask = os_block_signals();
  long tid = cpu_clone(flags, worker->memory + OS_STACK_BYTES, &worker->running_tid, thread_pointer,
                       worker_main, worker);
  os_restore_signals(mask);
  if (tid > 0) {
    STORE_RELEASE(&worker->tid, (int)tid);
    for (unsigned round = 0; LOAD_ACQUIRE(&worker->state) == WORKER_STARTING;) os_back_off(&round);
    if (LOAD_RELAXED(&worker->state) == WORKER_READY) return true;
  }
  os_worker_join(slot);
  return false;
}

void os_worker_join(unsigned slot) {
  struct worker *worker = &workers[slot];
  if (!worker->memory) return;
  for (uint32_t running; (running = LOAD_ACQUIRE(&worker->running_tid)) != 0;)
    OS_SYSCALL(SYS_futex, &worker->running_tid, FUTEX_WAIT, running);
  /* The kernel clears the id a moment before it stops counting the thread. The bound is for a tracer that is
   * slow to reap it, and for an id that has been used again. */
  int tid = LOAD_RELAXED(&worker->tid);
  uint64_t deadline_ns = os_now_ns() + 100 * MILLISECOND_NS;
  for (unsigned round = 0; tid && os_thread_exists(tid) && os_now_ns() < deadline_ns;) os_back_off(&round);
  /* The id goes just before the thread leaves its group, both under the signal lock, which this takes. */
  if (tid) OS_SYSCALL(SYS_rt_sigaction, SIGKILL, NULL, NULL, sizeof(uint64_t));
  STORE_RELEASE(&worker->tid, 0);
  meta_free(worker->memory, worker_memory_bytes());
  worker->memory = NULL;
}

void os_workers_forget(void) {
  for (unsigned slot = 0; slot < OS_MAX_WORKERS; slot++) {
    if (!workers[slot].memory) continue;
    meta_free(workers[slot].memory, worker_memory_bytes());
    memset(&workers[slot], 0, sizeof workers[slot]);
  }
}

bool os_is_worker(int tid) {
  for (unsigned slot = 0; slot < OS_MAX_WORKERS; slot++)
    if (LOAD_ACQUIRE(&workers[slot].running_tid) == (uint32_t)tid) return true;
  return false;
}

void os_adopt_process(void) {
  own_pid = os_pid();
}

void os_disown_process(void) {
  own_pid = 0;
}

bool os_in_own_process(void) {
  /* A disowned process may be confined in the middle of its parent's cycle, and then must not ask. */
  return own_pid && os_pid() == own_pid;
}

extern void *const loader_stack_end __asm__("__libc_stack_end");

uintptr_t os_first_stack_pointer(void) {
  return (uintptr_t)loader_stack_end;
}

char *const *os_first_arguments(void) {
  return (char *const *)loader_stack_end + 1;
}
