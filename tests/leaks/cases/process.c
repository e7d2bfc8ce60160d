/* Leaks of processes that fork, run threads to the end, or give up what the dump might need. */
#include "case.h"

#include <fcntl.h>
#include <spawn.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <sys/wait.h>

static void *volatile kept;

static NOINLINE void leak_here(void) {
  EXPECT_DIRECT(1, 100);
  use(allocate(100));
}

CASE(in_a_child) {
  CHECK(in_child(leak_here) == 0);
}

static void leak_and_fork_again(void) {
  leak_here();
  scrub();
  CHECK(in_child(leak_here) == 0);
}

CASE(counted_once_over_forks) {
  leak_here();
  scrub();
  CHECK(in_child(leak_and_fork_again) == 0);
}

static void drop_kept(void) {
  expect("direct", 1, 300, "dropped_by_the_child_alone");
  kept = NULL;
}

static NOINLINE void keep(size_t bytes) {
  kept = allocate(bytes);
}

CASE(dropped_by_the_child_alone) {
  keep(300);
  scrub();
  CHECK(in_child(drop_kept) == 0);
}

static char *const ANOTHER_CASE[] = {"cases", "shapes.one_block", NULL};

static void become_another_case(void) {
  execv("/proc/self/exe", ANOTHER_CASE);
}

CASE(after_exec) {
  become_another_case();
}

CASE(after_fork_and_exec) {
  CHECK(in_child(become_another_case) == 0);
}

CASE(after_spawn) {
  pid_t child = 0;
  CHECK(posix_spawn(&child, "/proc/self/exe", NULL, NULL, ANOTHER_CASE, environ) == 0 && wait(NULL) == child);
}

static void hold_and_park(void) {
  void *volatile local = allocate(100);
  use((void *)&local);
  park();
}

/* The child has no such thread, but the program could never have freed the block there. */
CASE(held_by_a_thread_that_the_child_lacks) {
  thread_start_parked(hold_and_park);
  CHECK(in_child(leak_here) == 0);
}

static atomic_int rounds;

static void allocate_for_ever(void) {
  void *blocks[64] = {0};
  for (size_t i = 0;; i++) {
    void **slot = &blocks[i % COUNT(blocks)];
    if (i % 3) {
      *slot = realloc(*slot, 1 + i * 37 % 50000);
    } else {
      free(*slot);
      *slot = allocate(i % 500);
    }
    if (i == 1000) rounds++;
  }
}

CASE(while_threads_allocate) {
  for (int i = 0; i < 4; i++) thread_start(allocate_for_ever);
  while (rounds < 4) sched_yield();
  leak_here();
}

static void leak_after_the_first_thread(void) {
  CHECK(pthread_join((pthread_t)kept, NULL) == 0);
  leak_here();
}

CASE(after_the_first_thread_has_ended) {
  kept = (void *)pthread_self();
  thread_start(leak_after_the_first_thread);
  pthread_exit(NULL);
}

static int count_descriptors(void) {
  int count = 0;
  for (int descriptor = 0; descriptor < 2048; descriptor++) count += fcntl(descriptor, F_GETFD) >= 0;
  return count;
}

static void check_descriptors(void) {
  leak_here();
  CHECK(count_descriptors() == 3);
}

CASE(descriptors_are_untouched) {
  check_descriptors();
  thread_run(check_descriptors);
  CHECK(in_child(check_descriptors) == 0);
  plugin_open("libfirst.so");
  check_descriptors();
}

CASE(with_every_descriptor_closed) {
  EXPECT_DIRECT(1, 100);
  CHECK(close_range(0, ~0U, 0) == 0);
  use(allocate(100));
  CHECK(count_descriptors() == 0);
}

CASE(with_no_descriptor_left) {
  CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 128}) == 0);
  while (dup(STDIN_FILENO) >= 0) continue;
  leak_here();
}

CASE(without_its_environment_or_directory) {
  CHECK(clearenv() == 0 && chdir("/") == 0);
  leak_here();
  scrub();
  CHECK(in_child(leak_here) == 0);
}

static pthread_barrier_t ending;

static void end_with_the_others(void) {
  pthread_barrier_wait(&ending);
  _exit(0);
}

CASE(threads_that_exit_at_once) {
  EXPECT_DIRECT(1, 99);
  use(allocate(99));
  scrub();
  CHECK(pthread_barrier_init(&ending, NULL, 3) == 0);
  thread_start(end_with_the_others);
  thread_start(end_with_the_others);
  end_with_the_others();
}
