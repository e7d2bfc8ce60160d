/* A thread blocks every signal, or waits for every signal, and must be stopped and scanned all the same. */
#include "hazard.h"

#include "filter.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/signalfd.h>
#include <ucontext.h>

static _Atomic bool ready, released;

/* Running, so that no wrapper can vouch for the thread. */
static void spin(void) {
  scrub();
  ready = true;
  while (!released) sched_yield();
}

static void hold_and_spin(void) {
  witnesses_hold_during(spin);
}

static void survive_beside(pthread_t thread) {
  while (!ready) sched_yield();
  witnesses_survive();
  released = true;
  thread_join(thread);
}

/* Unlike sigfillset, this names libc's own signals too. */
static sigset_t all_bits(void) {
  sigset_t set;
  memset(&set, 0xFF, sizeof set);
  return set;
}

#define SPINS_AFTER(name, condition, ...)                                                                    \
  static void name(void) {                                                                                   \
    sigset_t all = all_bits();                                                                               \
    CHECK(condition);                                                                                        \
    hold_and_spin();                                                                                         \
  }                                                                                                          \
  CASE(name, __VA_ARGS__) {                                                                                  \
    survive_beside(thread_run(name));                                                                        \
  }

SPINS_AFTER(by_sigprocmask, sigprocmask(SIG_SETMASK, &all, NULL) == 0, "")
SPINS_AFTER(by_pthread_sigmask, pthread_sigmask(SIG_BLOCK, &all, NULL) == 0, "")
SPINS_AFTER(by_syscall_function, syscall(SYS_rt_sigprocmask, SIG_BLOCK, &all, NULL, 8) == 0, "may-doubt")
SPINS_AFTER(without_libc, raw_syscall(SYS_rt_sigprocmask, SIG_BLOCK, (long)&all, 0, 8) == 0, "may-doubt")

static void *spin_from_start(void *unused) {
  hold_and_spin();
  return unused;
}

CASE(by_thread_attribute) {
  pthread_attr_t attributes;
  pthread_t thread;
  sigset_t all = all_bits();
  CHECK(pthread_attr_init(&attributes) == 0 && pthread_attr_setsigmask_np(&attributes, &all) == 0);
  CHECK(pthread_create(&thread, &attributes, spin_from_start, NULL) == 0);
  survive_beside(thread);
}

static void spin_in_context(void) {
  static ucontext_t outer, inner;
  CHECK(getcontext(&inner) == 0);
  inner.uc_stack = (stack_t){.ss_sp = map_private(MIB), .ss_size = MIB};
  inner.uc_link = &outer;
  inner.uc_sigmask = all_signals();
  makecontext(&inner, hold_and_spin, 0);
  CHECK(swapcontext(&outer, &inner) == 0);
}

CASE(by_context) {
  survive_beside(thread_run(spin_in_context));
}

static void spin_in_handler(int number) {
  (void)number;
  hold_and_spin();
}

static void raise_under(sigset_t mask) {
  CHECK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = spin_in_handler, .sa_mask = mask}, NULL) == 0);
  CHECK(raise(SIGUSR1) == 0);
}

static void raise_under_all_signals(void) {
  raise_under(all_signals());
}
static void raise_under_all_bits(void) {
  raise_under(all_bits());
}

CASE(by_handler) {
  survive_beside(thread_run(raise_under_all_signals));
}
CASE(by_handler_with_all_bits) {
  survive_beside(thread_run(raise_under_all_bits));
}

static void block_without_libc(void) {
  sigset_t all = all_bits();
  CHECK(raw_syscall(SYS_rt_sigprocmask, SIG_BLOCK, (long)&all, 0, 8) == 0);
}

CASE(inherited_through_exec) {
  restart_after(block_without_libc);
  survive_moves_anywhere();
}

/* As runtimes do around fork: a stop has only to wait for it. */
static void block_briefly(void) {
  sigset_t all = all_bits(), old;
  CHECK(raw_syscall(SYS_rt_sigprocmask, SIG_BLOCK, (long)&all, (long)&old, 8) == 0);
  for (int64_t end = now_us() + 2000; now_us() < end;) continue;
  CHECK(raw_syscall(SYS_rt_sigprocmask, SIG_SETMASK, (long)&old, 0, 8) == 0);
  move_anywhere();
}

CASE(briefly_without_libc) {
  survive_moves(map_private(PAGE), block_briefly);
}

static void read_mask_back(void) {
  sigset_t all = all_signals(), old, now, pending;
  CHECK(pthread_sigmask(SIG_SETMASK, &all, &old) == 0 && sigisemptyset(&old));
  CHECK(sigpending(&pending) == 0 && sigisemptyset(&pending));
  CHECK(pthread_sigmask(SIG_SETMASK, &old, &now) == 0);
  for (int number = 1; number <= SIGRTMAX; number++)
    if (number != SIGKILL && number != SIGSTOP) CHECK(sigismember(&now, number) == sigismember(&all, number));
}

CASE(reads_back_as_set) {
  while_churning(4, read_mask_back);
}

/* Each waiter must be woken by SIGUSR1 and by nothing before it. */
static bool (*waiter)(void);
static sigset_t everything, all_but_one;
static _Atomic bool handled;

static void note(int number) {
  handled = number == SIGUSR1;
}

static void wait_once(void) {
  scrub();
  ready = true;
  CHECK(waiter() && released);
}

static void hold_and_wait(void) {
  witnesses_hold_during(wait_once);
}

static void survive_waiting(bool (*wait)(void)) {
  waiter = wait;
  everything = all_but_one = all_signals();
  sigdelset(&all_but_one, SIGUSR1);
  on_plain_signal(SIGUSR1, note, 0);
  CHECK(pthread_sigmask(SIG_BLOCK, &everything, NULL) == 0);
  pthread_t thread = thread_run(hold_and_wait);
  while (!ready) sched_yield();
  witnesses_survive();
  released = true;
  CHECK(pthread_kill(thread, SIGUSR1) == 0);
  thread_join(thread);
}

#define WAITS(name, condition)                                                                               \
  static bool name(void) {                                                                                   \
    return condition;                                                                                        \
  }                                                                                                          \
  CASE(name) {                                                                                               \
    survive_waiting(name);                                                                                   \
  }

static int number_taken;
static struct signalfd_siginfo taken;

WAITS(in_sigwait, sigwait(&everything, &number_taken) == 0 && number_taken == SIGUSR1)
WAITS(in_sigwaitinfo, sigwaitinfo(&everything, NULL) == SIGUSR1)
WAITS(in_sigtimedwait, sigtimedwait(&everything, NULL, &(struct timespec){.tv_sec = 999}) == SIGUSR1)
WAITS(on_signalfd, read(signalfd(-1, &everything, 0), &taken, sizeof taken) > 0 && taken.ssi_signo == SIGUSR1)
WAITS(in_sigsuspend, sigsuspend(&all_but_one) == -1 && handled)
WAITS(in_ppoll, ppoll(NULL, 0, NULL, &all_but_one) == -1 && handled)
WAITS(in_pselect, pselect(0, NULL, NULL, NULL, NULL, &all_but_one) == -1 && handled)
WAITS(in_epoll_pwait,
      epoll_pwait(epoll_create1(0), &(struct epoll_event){0}, 1, -1, &all_but_one) == -1 && handled)
