/* The program treats every signal as its own. */
#include "hazard.h"

#include "filter.h"

#include <poll.h>
#include <setjmp.h>
#include <sys/resource.h>
#include <sys/wait.h>

static _Atomic int deliveries[NSIG];
static _Atomic pid_t last_receiver;

static void count(int number) {
  last_receiver = gettid();
  deliveries[number]++;
}

static bool can_be_handled(int number) {
  return number != SIGKILL && number != SIGSTOP && (number <= SIGSYS || number >= SIGRTMIN);
}

/* Before, and again after, gleaner has had cause to set a handler. */
static void survive_setting_all(void (*set)(int)) {
  for (int round = 0; round < 2; round++) {
    for (int number = 1; number < NSIG; number++) set(number);
    survive_moves_anywhere();
  }
  for (int number = 1; number < NSIG; number++) CHECK(deliveries[number] == 0);
}

static void reset(int number) {
  CHECK((signal(number, SIG_DFL) != SIG_ERR) == can_be_handled(number));
}
static void ignore(int number) {
  sigaction(number, &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
}
static void handle(int number) {
  sigaction(number, &(struct sigaction){.sa_handler = count}, NULL);
}
static void reset_by_number(int number) {
  syscall(SYS_rt_sigaction, number, (long[4]){0}, NULL, 8);
}
static void reset_without_libc(int number) {
  raw_syscall(SYS_rt_sigaction, number, (long)(long[4]){0}, 0, 8);
}

CASE(all_reset) {
  survive_setting_all(reset);
}
CASE(all_ignored) {
  survive_setting_all(ignore);
}
CASE(all_handled) {
  survive_setting_all(handle);
}
CASE(all_reset_through_syscall_function, "may-doubt") {
  survive_setting_all(reset_by_number);
}
CASE(all_reset_without_libc, "may-doubt limit=mprotect") {
  survive_setting_all(reset_without_libc);
}

static struct sigaction at_start[NSIG];

static void compare_actions(void) {
  for (int number = 1; number < NSIG; number++) {
    struct sigaction action = {0};
    sigaction(number, NULL, &action);
    CHECK(action.sa_handler == at_start[number].sa_handler);
    CHECK(action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN);
  }
  stack_t stack;
  CHECK(sigaltstack(NULL, &stack) == 0 && stack.ss_flags == SS_DISABLE);
}

/* Runtimes install a handler, or an alternate stack, only where they find none. */
CASE(none_is_found_set) {
  for (int number = 1; number < NSIG; number++) sigaction(number, NULL, &at_start[number]);
  ballast(20000);
  while_churning(4, compare_actions);
}

static void raise_each(void) {
  for (int number = 1; number < NSIG; number++) {
    if (!can_be_handled(number)) continue;
    CHECK(raise(number) == 0 && deliveries[number] == 1);
    deliveries[number] = 0;
  }
  move_anywhere();
}

CASE(each_is_used) {
  for (int number = 1; number < NSIG; number++) handle(number);
  survive_moves(map_private(PAGE), raise_each);
}

CASE(queue_full, "may-doubt") {
  set_limit(RLIMIT_SIGPENDING, 0);
  survive_moves_anywhere();
}

/* Every thread of the program blocks it, so only a worker could run the handler. */
static void send_to_process(void) {
  sigset_t all = all_signals();
  CHECK(kill(getpid(), SIGTERM) == 0 && kill(getpid(), SIGRTMIN) == 0 && usleep(100) == 0);
  CHECK(sigwaitinfo(&all, NULL) == SIGTERM && sigwaitinfo(&all, NULL) == SIGRTMIN && !last_receiver);
}

CASE(never_delivered_to_worker) {
  sigset_t all = all_signals();
  handle(SIGRTMIN);
  ballast(20000);
  churn();
  CHECK(pthread_sigmask(SIG_BLOCK, &all, NULL) == 0);
  while_churning(6, send_to_process);
}

/* The timer repeats, so a call that went on after a handler would never end. */
static void be_interrupted(void) {
  int channel[2];
  char byte;
  CHECK(pipe(channel) == 0);
  ualarm(500, 500);
  for (int i = 0; i < 20; i++) {
    struct timespec left;
    CHECK(poll(NULL, 0, -1) == -1 && errno == EINTR);
    CHECK(read(channel[0], &byte, 1) == -1 && errno == EINTR);
    CHECK(nanosleep(&(struct timespec){.tv_sec = 999}, &left) == -1 && errno == EINTR && left.tv_sec > 0);
  }
  ualarm(0, 0);
}

CASE(own_signal_still_interrupts) {
  handle(SIGALRM);
  churning_throughout(be_interrupted);
}

/* One signal each time: if a stop swallowed the interruption, the wait would never end. */
static void wait_for_single_alarms(void) {
  sigset_t alarm = {0}, none = {0};
  sigaddset(&alarm, SIGALRM);
  CHECK(pthread_sigmask(SIG_BLOCK, &alarm, NULL) == 0);
  for (int i = 1; i <= 400; i++) {
    ualarm(100, 0);
    CHECK((i % 2 ? ppoll(NULL, 0, NULL, &none) : sigsuspend(&none)) == -1 && deliveries[SIGALRM] == i);
  }
}

CASE(no_interruption_is_lost) {
  handle(SIGALRM);
  churning_throughout(wait_for_single_alarms);
}

static sigjmp_buf escape;

static void jump_out(int number) {
  siglongjmp(escape, number);
}

/* After the jump the thread runs, whatever a wrapper had noted about its sleep. */
CASE(jump_out_of_sleep) {
  on_plain_signal(SIGALRM, jump_out, 0);
  churning_throughout(scrub);
  if (!sigsetjmp(escape, 1)) {
    ualarm(2000, 0);
    poll(NULL, 0, -1);
  }
  survive_moves_anywhere();
}

static void keep_errno(void) {
  volatile int *error = &errno;
  *error = EDOM;
  for (int i = 0; i < 100000; i++) CHECK(*error == EDOM);
}

CASE(errno_outlasts_stop) {
  while_churning(6, keep_errno);
}

/* Time that passes while the whole process is suspended is no sign of a thread that will not stop. */
CASE(suspended_and_continued, "slow") {
  pid_t child = fork();
  if (child == 0) {
    for (int i = 0; i < 10; i++) survive_moves_anywhere();
    report_reclaiming();
    _exit(0);
  }
  int status = 0;
  for (int i = 0;
       kill(child, SIGSTOP) == 0 && waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status); i++)
    CHECK(usleep(i == 5 ? 2500000 : 1000) == 0 && kill(child, SIGCONT) == 0 && usleep(2000) == 0);
  CHECK(status == 0);
}
