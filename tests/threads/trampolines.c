/* Signal handlers work as on glibc, however they were installed or are reached. */
#include "hazard.h"

#include "filter.h"

#include <poll.h>

struct kernel_action {
  void (*handler)(int);
  unsigned long flags, restorer, mask;
};

static volatile int first_calls, second_calls;
static void (*chained)(int);

static void first(int number) {
  first_calls += number == SIGUSR1;
}

static void second(int number) {
  second_calls++;
  chained(number);
}

/* Keeps libc's flags and restorer, and returns the handler that the kernel had. */
static void (*replace_without_libc(int number, void (*handler)(int)))(int) {
  struct kernel_action action = {0};
  CHECK(raw_syscall(SYS_rt_sigaction, number, 0, (long)&action, sizeof action.mask) == 0);
  void (*old)(int) = action.handler;
  action.handler = handler;
  CHECK(raw_syscall(SYS_rt_sigaction, number, (long)&action, 0, sizeof action.mask) == 0);
  return old;
}

CASE(handlers_read_back) {
  struct sigaction old;
  struct kernel_action by_number;
  CHECK(signal(SIGUSR1, first) == SIG_DFL && signal(SIGUSR1, second) == first);
  CHECK(syscall(SYS_rt_sigaction, SIGUSR1, NULL, &by_number, 8) == 0 && by_number.handler == second);
  struct sigaction action = {.sa_handler = first, .sa_mask = all_signals(), .sa_flags = SA_NODEFER};
  CHECK(sigaction(SIGUSR1, &action, &old) == 0 && old.sa_handler == second && (old.sa_flags & SA_RESTART));
  CHECK(sigaction(SIGUSR1, NULL, &old) == 0 && old.sa_handler == first && (old.sa_flags & SA_NODEFER));
  CHECK(sigismember(&old.sa_mask, SIGSEGV) && sigismember(&old.sa_mask, SIGINT));
  CHECK(sigaction(SIGKILL, &action, NULL) == -1 && errno == EINVAL && signal(0, first) == SIG_ERR);
}

static void raise_and_count(void) {
  int before = first_calls;
  CHECK(raise(SIGUSR1) == 0 && first_calls == before + 1 && second_calls == first_calls);
  CHECK(poll(NULL, 0, 1) == 0);
}

CASE(chained_past_libc) {
  on_plain_signal(SIGUSR1, first, 0);
  chained = replace_without_libc(SIGUSR1, second);
  while_churning(4, raise_and_count);
}
