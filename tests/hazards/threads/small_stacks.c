/* A thread has hardly any stack to spare, for a cycle that it starts or for the signal that stops it. */
#include "hazard.h"

#include <poll.h>
#include <ucontext.h>

static _Atomic bool finished;
static void (*chosen_body)(void);

static void spin(void) {
  while (!finished) continue;
}

static void sleep_often(void) {
  while (!finished) CHECK(poll(NULL, 0, 1) == 0);
}

static void allocate_much(void) {
  for (int i = 0; i < 4000; i++) *(char *)allocate(i % 64 ? 500 : 50000) = 1;
}

/* The loader's own binding of a name takes more stack than these threads have. */
static void bind_names(void) {
  CHECK(poll(NULL, 0, 0) == 0 && allocate(1));
}

static void *run_body(void *unused) {
  chosen_body();
  return unused;
}

static void survive_beside(pthread_t thread) {
  witnesses_hold_during(witnesses_survive);
  finished = true;
  thread_join(thread);
}

static void on_smallest_thread(void (*body)(void)) {
  pthread_attr_t attributes;
  pthread_t thread;
  chosen_body = body;
  CHECK(pthread_attr_init(&attributes) == 0 && pthread_attr_setstacksize(&attributes, 16 * KIB) == 0);
  CHECK(pthread_create(&thread, &attributes, run_body, NULL) == 0);
  survive_beside(thread);
}

CASE(smallest_thread_runs) {
  on_smallest_thread(spin);
}
CASE(smallest_thread_sleeps) {
  on_smallest_thread(sleep_often);
}
CASE(smallest_thread_allocates) {
  on_smallest_thread(allocate_much);
}

/* Smaller than a signal frame, with a guard page below. */
static void switch_to_small_stack(void) {
  static ucontext_t outer, inner;
  char *pages = map_private(2 * PAGE);
  CHECK(mprotect(pages, PAGE, PROT_NONE) == 0 && getcontext(&inner) == 0);
  inner.uc_stack = (stack_t){.ss_sp = pages + PAGE, .ss_size = 2 * KIB};
  inner.uc_link = &outer;
  makecontext(&inner, chosen_body, 0);
  CHECK(swapcontext(&outer, &inner) == 0);
}

static void on_small_coroutine(void (*body)(void)) {
  bind_names();
  chosen_body = body;
  survive_beside(thread_run(switch_to_small_stack));
}

CASE(coroutine_runs) {
  on_small_coroutine(spin);
}
CASE(coroutine_sleeps) {
  on_small_coroutine(sleep_often);
}
CASE(coroutine_allocates) {
  on_small_coroutine(allocate_much);
}

/* SIGSTKSZ of old: room for one signal frame and a little more. */
static void spin_in_handler(int number) {
  (void)number;
  spin();
}

static void handle_on_small_stack(void) {
  char *pages = map_private(3 * PAGE);
  CHECK(mprotect(pages, PAGE, PROT_NONE) == 0);
  needs(sigaltstack(&(stack_t){.ss_sp = pages + PAGE, .ss_size = 2 * PAGE}, NULL) == 0,
        "small signal frames");
  on_plain_signal(SIGUSR1, spin_in_handler, SA_ONSTACK);
  CHECK(raise(SIGUSR1) == 0);
}

CASE(handler_on_small_alternate_stack) {
  survive_beside(thread_run(handle_on_small_stack));
}
