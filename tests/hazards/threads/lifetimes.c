/* Threads and the process end, or cannot answer, at awkward moments. */
#include "hazard.h"

#include <sys/wait.h>

static pthread_t first_thread;

static void outlive_main(void) {
  thread_join(first_thread);
  survive_moves_anywhere();
  report_reclaiming();
}

/* The process must end with its last thread, whether or not a worker is left. */
CASE(main_exits_first) {
  first_thread = pthread_self();
  churn();
  thread_run(outlive_main);
  pthread_exit(NULL);
}

CASE(main_exits_before_any_cycle) {
  first_thread = pthread_self();
  thread_run(outlive_main);
  pthread_exit(NULL);
}

static pthread_key_t key;

/* It sets the key again, so it also runs after every other destructor, gleaner's included. */
static void allocate_in_destructor(void *block) {
  free(block);
  free(allocate(3000));
  pthread_setspecific(key, allocate(40));
}

static void use_heap_briefly(void) {
  for (size_t bytes = 16; bytes < 20000; bytes *= 3) free(allocate(bytes));
  CHECK(pthread_setspecific(key, allocate(40)) == 0);
}

static void start_many_short_threads(int count) {
  free(allocate(1));
  CHECK(pthread_key_create(&key, allocate_in_destructor) == 0);
  for (int i = 0; i < count; i++) thread_join(thread_run(use_heap_briefly));
  report_bytes(status_bytes("VmHWM:"));
}

CASE(many_short_threads, "STRESS=16M slow") {
  start_many_short_threads(100000);
}
CASE(cycles_in_key_destructors, "STRESS=64K") {
  start_many_short_threads(100);
}

static void churn_for_ever(void) {
  for (;;) {
    churn();
    usleep(100);
  }
}

static void (*ending)(void);
static useconds_t delay_us;

static void end_amid_cycles(void) {
  thread_run(churn_for_ever);
  usleep(delay_us);
  ending();
}

static void end_many_times(void (*end)(void)) {
  ending = end;
  ballast(20000);
  for (delay_us = 0; delay_us < 6000; delay_us += 400) CHECK(in_child(end_amid_cycles) == W_EXITCODE(3, 0));
}

static void by_exit(void) {
  exit(3);
}
static void by_quick_exit(void) {
  quick_exit(3);
}
static void by_exec(void) {
  execl("/bin/sh", "sh", "-c", "exit 3", NULL);
}
static void by_exec_on_other_thread(void) {
  thread_join(thread_run(by_exec));
}
static void exit_now(int number) {
  _exit(number == SIGALRM ? 3 : 1);
}

static void by_handler_inside_malloc(void) {
  on_plain_signal(SIGALRM, exit_now, 0);
  ualarm(500, 0);
  for (;;) free(allocate(100000));
}

CASE(exit_amid_cycles) {
  end_many_times(by_exit);
}
CASE(quick_exit_amid_cycles) {
  end_many_times(by_quick_exit);
}
CASE(exec_amid_cycles) {
  end_many_times(by_exec);
}
CASE(exec_on_other_thread) {
  end_many_times(by_exec_on_other_thread);
}
CASE(exit_from_handler) {
  end_many_times(by_handler_inside_malloc);
}

static _Atomic bool in_vfork, released;

static int wait_for_release(void *unused) {
  (void)unused;
  in_vfork = true;
  while (!released) sched_yield();
  return 0;
}

/* Until the child ends, this thread takes no signal. */
static void wait_in_vfork(void) {
  char *stack = (char *)map_private(MIB) + MIB;
  CHECK(child_status(clone(wait_for_release, stack, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL)) == 0);
}

static void hold_in_vfork(void) {
  witnesses_hold_during(wait_in_vfork);
}

CASE(thread_that_cannot_answer, "may-doubt") {
  pthread_t thread = thread_run(hold_in_vfork);
  while (!in_vfork) sched_yield();
  leak(MIB);
  released = true;
  thread_join(thread);
}

CASE(under_strace, "under=strace") {
  survive_moves_anywhere();
}
CASE(under_gdb, "under=gdb limit=mprotect") {
  survive_moves_anywhere();
}
