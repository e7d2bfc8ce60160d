/* The program's own faults reach it as on glibc, and those of a tracker never do. */
#include "hazard.h"

#include <setjmp.h>
#include <sys/resource.h>
#include <sys/wait.h>

static char *volatile trap;
static volatile int faults;
static sigjmp_buf escape;

static void lift_trap(int number, siginfo_t *info, void *context) {
  CHECK(number == SIGSEGV && info->si_addr == trap && info->si_code == SEGV_ACCERR && context);
  CHECK(mprotect(trap, PAGE, PROT_READ | PROT_WRITE) == 0);
  move_anywhere();
  faults++;
}

static void spring_trap(void) {
  int before = faults;
  CHECK(mprotect(trap, PAGE, PROT_READ) == 0);
  *(volatile char *)trap = 1;
  CHECK(faults == before + 1);
  move_anywhere();
}

static void survive_traps(void *page, void (*step)(void)) {
  trap = page;
  move_anywhere();
  on_signal(SIGSEGV, lift_trap, 0);
  survive_repeating_moves(step);
}

static void set_handler_and_spring_trap(void) {
  struct sigaction old;
  CHECK(
      sigaction(SIGSEGV,
                &(struct sigaction){.sa_sigaction = lift_trap, .sa_flags = (int)(SA_SIGINFO | SA_RESETHAND)},
                NULL) == 0);
  move_anywhere();
  spring_trap();
  CHECK(sigaction(SIGSEGV, NULL, &old) == 0 && old.sa_handler == SIG_DFL);
}

CASE(in_mapping) {
  survive_traps(map_private(PAGE), spring_trap);
}
CASE(in_block) {
  survive_traps(aligned_alloc(PAGE, PAGE), spring_trap);
}
CASE(handler_for_one_fault) {
  survive_traps(map_private(PAGE), set_handler_and_spring_trap);
}

static void jump_out(int number) {
  siglongjmp(escape, number);
}

static void fault_and_jump(void) {
  CHECK(signal(SIGSEGV, jump_out) != SIG_ERR && signal(SIGBUS, jump_out) != SIG_ERR);
  if (!sigsetjmp(escape, 1)) CHECK(*(volatile char *)trap == 1 && false);
  move_anywhere();
}

CASE(null_pointer) {
  survive_moves(map_private(PAGE), fault_and_jump);
}

CASE(past_end_of_file) {
  trap = mmap(NULL, PAGE, PROT_READ, MAP_SHARED, scratch_file(0), 0);
  survive_moves(map_private(PAGE), fault_and_jump);
}

static void overflow_stack(void) {
  if (!sigsetjmp(escape, 1)) __asm__ volatile("1: call 1b");
  move_anywhere();
}

static void survive_overflows(void) {
  CHECK(sigaltstack(&(stack_t){.ss_sp = map_private(MIB), .ss_size = MIB}, NULL) == 0);
  on_plain_signal(SIGSEGV, jump_out, SA_ONSTACK);
  survive_moves(map_private(PAGE), overflow_stack);
}

CASE(stack_overflow) {
  thread_join(thread_run(survive_overflows));
}

CASE(blocked) {
  sigset_t all = all_signals();
  CHECK(sigprocmask(SIG_BLOCK, &all, NULL) == 0);
  survive_moves_anywhere();
}

static void move_in_handler(int number) {
  (void)number;
  move_anywhere();
}

static void raise_signal(void) {
  CHECK(raise(SIGUSR1) == 0);
}

CASE(blocked_in_handler) {
  move_anywhere();
  CHECK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = move_in_handler, .sa_mask = all_signals()},
                  NULL) == 0);
  survive_repeating_moves(raise_signal);
}

static void crash_in_cycle(void) {
  leak(300 * KIB);
  *(volatile char *)trap = 1;
}

static void send_in_cycle(void) {
  leak(300 * KIB);
  CHECK(raise(SIGSEGV) == 0);
}

CASE(crash_still_kills) {
  set_limit(RLIMIT_CORE, 0);
  ballast(50000);
  CHECK(WTERMSIG(in_child(crash_in_cycle)) == SIGSEGV && WTERMSIG(in_child(send_in_cycle)) == SIGSEGV);
  CHECK(mprotect(trap = aligned_alloc(PAGE, PAGE), PAGE, PROT_READ) == 0);
  CHECK(WTERMSIG(in_child(crash_in_cycle)) == SIGSEGV);
}
