/* A stop holds every thread still, whatever it is doing, shows its registers, and leaves its calls
 * undisturbed. */
#include "roots/world.h"

#include "os/clock.h"
#include "os/doubt.h"
#include "os/syscall.h"
#include "os/tasks.h"
#include "os/thread.h"
#include "roots/asleep.h"
#include "roots/trampolines.h"

#include <poll.h>
#include <pthread.h>
#include <setjmp.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

enum { STOPS = 200, CROWD = 600 };

static _Atomic bool finished;
static _Atomic unsigned long steps;
static _Atomic unsigned begun;
static _Atomic int last_tid;
static _Atomic long last_result;
static int ends[2];

static int set_up(void **state) {
  (void)state;
  finished = false;
  steps = 0;
  last_tid = 0;
  return pipe(ends);
}

static void *begin(void *function) {
  begun++;
  return ((void *(*)(void *))function)(NULL);
}

/* Until it first runs, a thread has all signals blocked. */
static pthread_t start(void *(*function)(void *)) {
  pthread_t thread;
  unsigned before = begun;
  assert_int_equal(pthread_create(&thread, NULL, begin, (void *)function), 0);
  while (begun == before) usleep(10);
  return thread;
}

static void finish(const pthread_t *threads, size_t count) {
  finished = true;
  close(ends[1]);
  for (size_t i = 0; i < count; i++) assert_int_equal(pthread_join(threads[i], NULL), 0);
  close(ends[0]);
}

/* cmocka installs handlers for each test. A stop that found them bare would signal the sleepers. */
static void cover_cmockas_handlers(void) {
  assert_int_not_equal(trampolines_adopt_handlers(), HANDLERS_UNCOVERED);
}

static void wait_until_blocked(void) {
  struct task_status status = {0};
  while (!last_tid || os_task_status(last_tid, &status) != 0 || status.state != 'S') usleep(100);
}

static void stop(void) {
  assert_true(world_stop());
}

/* Lets the others have the processor, so that one that could take a step does. */
static void assert_still_then_resume(void) {
  unsigned long before = steps;
  os_sleep_ns(200 * MICROSECOND_NS);
  unsigned long after = steps;
  world_resume();
  assert_int_equal(before, after);
}

static long read_asleep(void) {
  char byte = 0;
  return asleep_call((void *)read, (const long[OS_CALL_ARGUMENTS]){ends[0], (long)&byte, 1});
}

static void *spin(void *unused) {
  while (!finished) steps++;
  return unused;
}

static void *nap_often(void *unused) {
  for (; !finished; steps++)
    if ((int)asleep_call((void *)usleep, (const long[OS_CALL_ARGUMENTS]){1}) != 0) last_result = -1;
  return unused;
}

static void *sleep_in_read(void *unused) {
  last_tid = gettid();
  last_result = read_asleep();
  steps++;
  return unused;
}

static void a_new_thread_is_looked_up_only_with_leave_to_open(void **state) {
  (void)state;
  pthread_t thread = start(spin);
  assert_int_equal(world_try_stop(false), STOP_NEEDS_DESCRIPTOR);
  assert_null(doubt_reason());
  stop();
  assert_still_then_resume();
  finish(&thread, 1);
}

static void running_and_napping_threads_stand_still(void **state) {
  (void)state;
  last_result = 0;
  cover_cmockas_handlers();
  pthread_t threads[] = {start(spin), start(nap_often), start(nap_often)};
  for (int i = 0; i < STOPS; i++) {
    for (unsigned long before = steps; steps == before;) usleep(10);
    stop();
    assert_still_then_resume();
  }
  finish(threads, COUNT_OF(threads));
  assert_int_equal(last_result, 0);
}

static void *step_once(void *unused) {
  steps++;
  return unused;
}

static void *start_threads(void *unused) {
  for (pthread_t thread; !finished && pthread_create(&thread, NULL, step_once, NULL) == 0;)
    pthread_join(thread, NULL);
  return unused;
}

/* A stop may be given up here: a new thread can wait, with all signals blocked, for its stopped creator. */
static void threads_that_come_and_go_are_all_found(void **state) {
  (void)state;
  pthread_t threads[] = {start(start_threads), start(start_threads)};
  for (int stopped = 0; stopped < STOPS; usleep(50)) {
    if (!world_stop()) continue;
    stopped++;
    assert_still_then_resume();
  }
  finish(threads, COUNT_OF(threads));
  assert_null(doubt_reason());
}

static void count_stack(void *count, uintptr_t address) {
  *(size_t *)count += address != 0;
}

static void a_sleeper_that_wakes_waits_for_the_resume(void **state) {
  (void)state;
  static pthread_t threads[CROWD];
  cover_cmockas_handlers();
  for (size_t i = 0; i < CROWD; i++) {
    last_tid = 0;
    threads[i] = start(sleep_in_read);
    wait_until_blocked();
  }
  stop();
  size_t stacks = 0;
  world_visit_stacks(count_stack, &stacks);
  static const char BYTES[CROWD];
  ssize_t written = write(ends[1], BYTES, sizeof BYTES);
  assert_still_then_resume();
  assert_int_equal(written, CROWD);
  assert_int_equal(stacks, CROWD); /* a thread that was signalled would show more */
  finish(threads, CROWD);
  assert_int_equal(steps, CROWD);
}

#define SECRET_MASK UINT64_C(0x5a5a5a5a5a5a5a5a)

static void *spin_with_secret(void *unused) {
  uint64_t secret = ~SECRET_MASK;
  __asm__ volatile("not %0; movq %0, %%xmm9; xor %0, %0; movl $1, %1\n"
                   "1: pause; cmpb $0, %2; je 1b"
                   : "+r"(secret), "=m"(last_tid)
                   : "m"(finished)
                   : "xmm9", "cc");
  return unused;
}

static void copy_thread(void *copy, const struct stopped_thread *thread) {
  *(struct stopped_thread *)copy = *thread;
}

static bool holds_secret(struct range range) {
  for (uintptr_t word = range.start; word < range.end; word += sizeof(uint64_t))
    if (*(const uint64_t *)word == SECRET_MASK) return true;
  return false;
}

static void vector_registers_are_saved(void **state) {
  (void)state;
  pthread_t thread = start(spin_with_secret);
  while (!last_tid) usleep(100);
  struct stopped_thread stopped = {0};
  stop();
  world_visit_threads(copy_thread, &stopped);
  bool found = holds_secret(stopped.registers[1]);
  world_resume();
  finish(&thread, 1);
  assert_true(found);
  assert_in_range(stopped.ip, (uintptr_t)spin_with_secret, (uintptr_t)spin_with_secret + 256);
}

static void *sleep_with_secret(void *unused) {
  char byte = 0;
  const long arguments[OS_CALL_ARGUMENTS] = {ends[0], (long)&byte, 1};
  last_tid = gettid();
  last_result = (long)arguments;
  register uint64_t secret __asm__("r13") = SECRET_MASK;
  __asm__ volatile("" : "+r"(secret));
  asleep_call((void *)read, arguments);
  __asm__ volatile("" : : "r"(secret));
  return unused;
}

static void a_sleeper_is_described_by_its_caller(void **state) {
  (void)state;
  cover_cmockas_handlers();
  pthread_t thread = start(sleep_with_secret);
  wait_until_blocked();
  struct stopped_thread stopped = {0};
  stop();
  world_visit_threads(copy_thread, &stopped);
  bool found = holds_secret(stopped.registers[0]);
  world_resume();
  finish(&thread, 1);
  assert_true(found);
  assert_int_equal(stopped.tid, last_tid);
  assert_in_range(stopped.ip, (uintptr_t)sleep_with_secret, (uintptr_t)sleep_with_secret + 512);
  assert_in_range(last_result, stopped.sp, stopped.sp + 256);
}

static void *poll_unwrapped(void *unused) {
  last_tid = gettid();
  last_result = poll(&(struct pollfd){.fd = ends[0], .events = POLLIN}, 1, INT32_MAX);
  return unused;
}

static void an_unwrapped_call_is_resumed(void **state) {
  (void)state;
  pthread_t thread = start(poll_unwrapped);
  for (int i = 0; i < 3; i++) {
    wait_until_blocked();
    stop();
    world_resume();
  }
  finish(&thread, 1);
  assert_int_equal(last_result, 1);
}

static void step_in_handler(int number) {
  (void)number;
  steps++;
}

static void handle_with(uintptr_t handler) {
  cover_cmockas_handlers();
  assert_int_equal(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = (sighandler_t)handler}, NULL), 0);
}

/* The signal comes while the world is stopped: its handler must wait, and then end the call with EINTR. */
static void interrupt_during_stop(void *(*blocker)(void *)) {
  pthread_t thread = start(blocker);
  wait_until_blocked();
  stop();
  OS_SYSCALL(SYS_tgkill, getpid(), last_tid, SIGUSR1);
  os_sleep_ns(MILLISECOND_NS);
  unsigned long early_steps = steps;
  world_resume();
  assert_int_equal(pthread_join(thread, NULL), 0);
  finish(NULL, 0);
  assert_int_equal(early_steps, 0);
  assert_true(steps > 0);
  assert_int_equal(last_result, -1);
}

static void a_handler_waits_on_a_sleeper(void **state) {
  (void)state;
  handle_with(trampoline_for((uintptr_t)step_in_handler));
  interrupt_during_stop(sleep_in_read);
}

static void a_handler_without_trampoline_is_given_one(void **state) {
  (void)state;
  handle_with((uintptr_t)step_in_handler);
  interrupt_during_stop(sleep_in_read);
}

static void a_resumed_call_keeps_the_hosts_interruption(void **state) {
  (void)state;
  handle_with(trampoline_for((uintptr_t)step_in_handler));
  interrupt_during_stop(poll_unwrapped);
}

static void *read_unwrapped(void *unused) {
  char byte = 0;
  last_tid = gettid();
  last_result = read(ends[0], &byte, 1);
  return unused;
}

static void a_restarted_call_keeps_the_hosts_interruption(void **state) {
  (void)state;
  handle_with(trampoline_for((uintptr_t)step_in_handler));
  interrupt_during_stop(read_unwrapped);
}

/* The handler that glibc installs for its own use of the stop signal must still be called. */
static void changing_the_user_still_works(void **state) {
  (void)state;
  pthread_t thread = start(spin);
  stop();
  world_resume();
  assert_int_equal(setuid(getuid()), 0);
  finish(&thread, 1);
}

static void *block_everything(void *unused) {
  os_block_signals();
  return read_unwrapped(unused);
}

/* Last, since doubt is for good. */
static void a_thread_that_cannot_be_stopped_is_doubt(void **state) {
  (void)state;
  pthread_t threads[] = {start(spin), start(block_everything)};
  wait_until_blocked();
  assert_false(world_stop());
  assert_null(doubt_reason());
  for (unsigned long before = steps; steps == before;) usleep(10);
  for (int i = 0; i < 8; i++) assert_false(world_stop());
  assert_non_null(strstr(doubt_reason(), "blocks every signal"));
  finish(threads, COUNT_OF(threads));
  stop();
  world_resume();
}

int main(void) {
  os_adopt_process();
  const struct CMUnitTest tests[] = {
      cmocka_unit_test_setup(a_new_thread_is_looked_up_only_with_leave_to_open, set_up),
      cmocka_unit_test_setup(running_and_napping_threads_stand_still, set_up),
      cmocka_unit_test_setup(threads_that_come_and_go_are_all_found, set_up),
      cmocka_unit_test_setup(a_sleeper_that_wakes_waits_for_the_resume, set_up),
      cmocka_unit_test_setup(vector_registers_are_saved, set_up),
      cmocka_unit_test_setup(a_sleeper_is_described_by_its_caller, set_up),
      cmocka_unit_test_setup(an_unwrapped_call_is_resumed, set_up),
      cmocka_unit_test_setup(a_handler_waits_on_a_sleeper, set_up),
      cmocka_unit_test_setup(a_handler_without_trampoline_is_given_one, set_up),
      cmocka_unit_test_setup(a_resumed_call_keeps_the_hosts_interruption, set_up),
      cmocka_unit_test_setup(a_restarted_call_keeps_the_hosts_interruption, set_up),
      cmocka_unit_test_setup(changing_the_user_still_works, set_up),
      cmocka_unit_test_setup(a_thread_that_cannot_be_stopped_is_doubt, set_up),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
