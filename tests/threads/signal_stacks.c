/* The program's alternate stack is too small for a stop signal, and looks to it as it does on glibc. */
#include "hazard.h"

static stack_t given;
static _Atomic bool finished;

static void give_stack(size_t bytes) {
  char *pages = map_private(PAGE + bytes);
  CHECK(mprotect(pages, PAGE, PROT_NONE) == 0);
  given = (stack_t){.ss_sp = pages + PAGE, .ss_size = bytes};
  needs(sigaltstack(&given, NULL) == 0, "small alternate stacks");
}

static void check_stack(int flags) {
  stack_t now;
  CHECK(sigaltstack(NULL, &now) == 0);
  CHECK(now.ss_sp == given.ss_sp && now.ss_size == given.ss_size && now.ss_flags == flags);
}

static void survive_beside(void (*function)(void)) {
  pthread_t thread = thread_run(function);
  await_parked(1);
  unpark(1);
  witnesses_hold_during(witnesses_survive);
  finished = true;
  thread_join(thread);
}

static void spin_with_unusable_stack(void) {
  give_stack(2 * KIB);
  park();
  while (!finished) continue;
  check_stack(0);
  CHECK(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL) == 0);
  given = (stack_t){0};
  check_stack(SS_DISABLE);
}

CASE(smaller_than_a_signal_frame) {
  survive_beside(spin_with_unusable_stack);
}

static void fill_stack_and_spin(int number) {
  volatile char filler[2 * KIB];
  filler[0] = (char)number;
  CHECK((uintptr_t)filler - (uintptr_t)given.ss_sp < given.ss_size);
  while (!finished) continue;
  check_stack(SS_ONSTACK);
}

static void handle_on_cramped_stack(void) {
  give_stack((size_t)sysconf(_SC_MINSIGSTKSZ) + 4 * KIB);
  check_stack(0);
  on_plain_signal(SIGUSR1, fill_stack_and_spin, SA_ONSTACK);
  park();
  CHECK(raise(SIGUSR1) == 0);
  check_stack(0);
}

CASE(with_room_for_one_signal_frame) {
  survive_beside(handle_on_cramped_stack);
}
