/* Blocks that the kernel writes of its own accord: futexes, signal stacks, thread blocks. */
#include "hazard.h"

#include <sys/wait.h>
#include <ucontext.h>

#define STACK_BYTES (64 * KIB)

static void repeat_while_marking(void (*step)(void)) {
  ballast(50000);
  while_churning(6, step);
}

static pthread_mutex_t *mutex;

static void make_mutex(int (*set)(pthread_mutexattr_t *, int), int value) {
  pthread_mutexattr_t attributes;
  mutex = allocate(STACK_BYTES);
  CHECK(pthread_mutexattr_init(&attributes) == 0 && set(&attributes, value) == 0);
  CHECK(pthread_mutex_init(mutex, &attributes) == 0);
}

static void lock_and_unlock(void) {
  CHECK(pthread_mutex_lock(mutex) == 0 && pthread_mutex_unlock(mutex) == 0);
}

static void hand_over(void) {
  CHECK(pthread_mutex_lock(mutex) == 0);
  pthread_t thread = thread_run(lock_and_unlock);
  CHECK(usleep(300) == 0 && pthread_mutex_unlock(mutex) == 0);
  thread_join(thread);
}

CASE(mutex_with_priority_inheritance) {
  make_mutex(pthread_mutexattr_setprotocol, PTHREAD_PRIO_INHERIT);
  repeat_while_marking(hand_over);
}

static void die_as_owner(void) {
  CHECK(pthread_mutex_lock(mutex) == 0 && usleep(300) == 0);
}

static void inherit_from_dead_owner(void) {
  thread_join(thread_run(die_as_owner));
  CHECK(pthread_mutex_trylock(mutex) == EOWNERDEAD);
  CHECK(pthread_mutex_consistent(mutex) == 0 && pthread_mutex_unlock(mutex) == 0);
}

CASE(robust_mutex) {
  make_mutex(pthread_mutexattr_setrobust, PTHREAD_MUTEX_ROBUST);
  repeat_while_marking(inherit_from_dead_owner);
}

static void move_in_handler(int number) {
  (void)number;
  void *on_stack[WITNESSES];
  move_to(on_stack);
  move_anywhere();
}

static void raise_after_pause(void) {
  CHECK(usleep(200) == 0 && raise(SIGUSR1) == 0);
}

CASE(alternate_stack) {
  CHECK(sigaltstack(&(stack_t){.ss_sp = allocate(STACK_BYTES), .ss_size = STACK_BYTES}, NULL) == 0);
  on_plain_signal(SIGUSR1, move_in_handler, SA_ONSTACK);
  survive_moves(map_private(PAGE), raise_after_pause);
}

static void *stack;

static void enter_coroutine(void) {
  static ucontext_t outer, inner;
  CHECK(getcontext(&inner) == 0);
  inner.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_BYTES};
  inner.uc_link = &outer;
  makecontext(&inner, raise_after_pause, 0);
  CHECK(swapcontext(&outer, &inner) == 0);
}

CASE(signal_on_coroutine_stack) {
  stack = allocate(STACK_BYTES);
  on_plain_signal(SIGUSR1, move_in_handler, 0);
  survive_moves(map_private(PAGE), enter_coroutine);
}

static void *pause_briefly(void *unused) {
  CHECK(usleep(300) == 0);
  return unused;
}

/* The join waits for the kernel to clear a word in the block. */
static void run_thread_on_block(void) {
  pthread_attr_t attributes;
  pthread_t thread;
  CHECK(pthread_attr_init(&attributes) == 0 && pthread_attr_setstack(&attributes, stack, STACK_BYTES) == 0);
  CHECK(pthread_create(&thread, &attributes, pause_briefly, NULL) == 0);
  thread_join(thread);
}

CASE(thread_stack) {
  stack = aligned_alloc(PAGE, STACK_BYTES);
  repeat_while_marking(run_thread_on_block);
}

static int *status;

static void wait_for_child(void) {
  pid_t child = fork();
  if (child == 0) _exit(usleep(1000) + 5);
  CHECK(waitpid(child, status, 0) == child && WEXITSTATUS(*status) == 5);
}

CASE(status_of_child) {
  status = allocate(STACK_BYTES);
  repeat_while_marking(wait_for_child);
}
