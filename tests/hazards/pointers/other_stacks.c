/* The only pointer lies on a stack that is not the one its thread started on, or is left behind on that one.
 */
#include "hazard.h"

#include <ucontext.h>

#define STACK_BYTES (128 * KIB)

static ucontext_t scheduler, coroutine;

static void yield(void) {
  scrub();
  CHECK(swapcontext(&coroutine, &scheduler) == 0);
}

static void collect_while_running(void) {
  witnesses_hold_during(witnesses_survive);
}
static void hold_while_parked(void) {
  witnesses_hold_during(yield);
}
static void hold_while_thread_sleeps(void) {
  witnesses_hold_during(park);
}
static void resume(void) {
  CHECK(swapcontext(&scheduler, &coroutine) == 0);
}

static void prepare(void *stack, void (*body)(void)) {
  witnesses_forget();
  CHECK(getcontext(&coroutine) == 0);
  coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_BYTES};
  coroutine.uc_link = &scheduler;
  makecontext(&coroutine, body, 0);
}

static void hold_and_resume(void) {
  witnesses_hold_during(resume);
}

/* Where the stack is an array in an outer frame, the scheduler's witnesses lie below the stack pointer. */
static void run_coroutines_on(void *stack) {
  prepare(stack, collect_while_running);
  hold_and_resume();

  prepare(stack, hold_while_parked);
  resume();
  witnesses_survive();
  resume();

  prepare(stack, hold_while_thread_sleeps);
  survive_while_parked(hold_and_resume);
}

CASE(coroutine_on_mapping) {
  run_coroutines_on(map_private(STACK_BYTES));
}
CASE(coroutine_on_heap) {
  run_coroutines_on(malloc(STACK_BYTES));
}

CASE(coroutine_in_frame) {
  char stack[STACK_BYTES];
  run_coroutines_on(stack);
}

static void handle(int number, siginfo_t *info, void *context) {
  (void)number, (void)info, (void)context;
  witnesses_hold_during(park);
}

static void raise_signal(void) {
  CHECK(raise(SIGUSR1) == 0);
}

static void handle_on(void *stack) {
  CHECK(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = STACK_BYTES}, NULL) == 0);
  on_signal(SIGUSR1, handle, SA_ONSTACK);
  witnesses_hold_during(raise_signal);
}

static void handle_on_mapping(void) {
  handle_on(map_private(STACK_BYTES));
}
static void handle_on_heap(void) {
  handle_on(malloc(STACK_BYTES));
}

CASE(handler_on_mapping) {
  survive_while_parked(handle_on_mapping);
}
CASE(handler_on_heap) {
  survive_while_parked(handle_on_heap);
}

static void *hold_on_thread(void *unused) {
  witnesses_hold_during(witnesses_survive);
  witnesses_forget();
  witnesses_hold_during(park);
  return unused;
}

CASE(thread_on_heap) {
  pthread_attr_t attributes;
  pthread_t thread;
  pthread_attr_init(&attributes);
  CHECK(pthread_attr_setstack(&attributes, aligned_alloc(PAGE, STACK_BYTES), STACK_BYTES) == 0);
  CHECK(pthread_create(&thread, &attributes, hold_on_thread, NULL) == 0);
  await_parked(1);
  witnesses_survive();
  unpark(1);
  thread_join(thread);
}
