/* The thread that runs callbacks, and fork and exit. */
#include "support.h"

#include <semaphore.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

static size_t calls;
static sem_t called;
static void *volatile root;

static void signal_call(void *unused) {
  sigset_t blocked;
  REQUIRE(!unused && gettid() != getpid() && !pthread_sigmask(SIG_BLOCK, NULL, &blocked));
  REQUIRE(sigismember(&blocked, SIGINT) && !sigismember(&blocked, SIGSEGV));
  sem_post(&called);
}

/* Leaves the block all over the thread's stack and in its vector registers. */
static void spill(void *block, void *data) {
  void *volatile copies[8192];
  for (size_t i = 0; i < COUNT_OF(copies); i++) copies[i] = block;
  __asm__ volatile("movq %0, %%xmm13; movq %0, %%r9" : : "r"(copies[0]) : "xmm13", "r9");
  signal_call(data);
}

static void add_signalling(void) {
  void *block = allocate(16);
  REQUIRE(!gleaner_set_finalizer(block, spill, NULL) && gleaner_add_cleanup(block, signal_call, NULL));
}

static void await_call(void) {
  REQUIRE(gleaner_collect());
  while (sem_wait(&called)) continue;
  REQUIRE(!gleaner_run_callbacks());
}

static void expect_two_calls(void) {
  REQUIRE(!sem_init(&called, 0, 0));
  apart(add_signalling);
  await_call();
  await_call();
}

CASE(callbacks_run_unasked_and_leave_no_pointers) {
  expect_two_calls();
}

CASE(the_thread_can_be_turned_off_and_on) {
  expect_two_calls();
  REQUIRE(!gleaner_use_callback_thread(0));
  apart(add_signalling);
  REQUIRE(gleaner_collect() && gleaner_collect() && gleaner_pending_callbacks() == 1);
  REQUIRE(!gleaner_use_callback_thread(1));
  while (sem_wait(&called)) continue;
  REQUIRE(!gleaner_run_callbacks());
  await_call();
}

static void expect_exit(pid_t child) {
  int status = 0;
  REQUIRE(waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == 0);
}

static void in_child(void (*function)(void)) {
  pid_t child = fork();
  REQUIRE(child >= 0);
  if (child) {
    expect_exit(child);
    return;
  }
  function();
  exit(0);
}

static gleaner_weak *volatile weak;

static void make_inheritance(void) {
  STORE(root, allocate(3000));
  STORE(weak, gleaner_weak_make(root));
  REQUIRE(gleaner_add_cleanup(root, count_cleanup, &calls));
}

static void expect_inheritance(void) {
  REQUIRE(gleaner_weak_get(weak) == root && calls == !root);
  STORE(root, NULL);
}

static void use_inheritance(void) {
  around_cycles(NULL, 1, expect_inheritance);
  around_cycles(NULL, 1, expect_inheritance);
}

static _Atomic bool churning;

static void *churn(void *counter) {
  while (churning) {
    for (size_t i = 0; i < 5000; i++) {
      void *block = allocate(32);
      REQUIRE(gleaner_weak_make(block) && !gleaner_set_finalizer(block, count_finalizer, counter));
    }
    REQUIRE(gleaner_collect());
  }
  return NULL;
}

/* The forks come in every phase of a cycle, and inside other threads' calls. */
CASE(a_child_inherits_lifetimes) {
  static size_t churned;
  apart(make_inheritance);
  churning = true;
  struct apart thread = apart_start(churn, &churned);
  for (int i = 0; i < 12; i++) in_child(use_inheritance);
  churning = false;
  apart_join(thread);
  use_inheritance();
}

CASE(a_child_gets_a_thread_of_its_own) {
  expect_two_calls();
  in_child(expect_two_calls);
}

static void forbidden(void *unused) {
  REQUIRE(unused);
}

static void add_forbidden(void) {
  REQUIRE(gleaner_add_cleanup(allocate(16), forbidden, NULL));
}

static void collect_during_exit(void) {
  apart(add_forbidden);
  REQUIRE(gleaner_collect() && gleaner_collect() && gleaner_pending_callbacks());
}

CASE(no_callback_begins_during_exit) {
  REQUIRE(!atexit(collect_during_exit));
  expect_two_calls();
}

static void end_first_thread(void) {
  STORE(root, allocate(16));
  REQUIRE(gleaner_add_cleanup(root, forbidden, NULL));
  pthread_exit(NULL);
}

CASE(the_thread_does_not_outlive_the_hosts) {
  in_child(end_first_thread);
}
