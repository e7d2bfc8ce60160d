/* Programs for the tests of the command, of running processes and of profiles. They announce no leaks. */
#include "case.h"

#include "base/dump_format.h"

#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

enum { NOBODY = 65534 };

struct entry {
  struct entry *next;
  char *text;
};

struct entry *volatile growing_cache;
void *volatile steady_table;

/* Tells the test, by a file in the working directory. */
static void announce(const char *what, int number) {
  char name[64];
  snprintf(name, sizeof name, "%s.%d", what, number);
  CHECK(close(creat(name, 0644)) == 0);
}

static NOINLINE void lose_requests(void) {
  for (int i = 0; i < 10; i++) use(allocate(100));
}

static NOINLINE void *cache_text(void) {
  return allocate(5000);
}

static NOINLINE void cache_replies(void) {
  for (int i = 0; i < 100; i++) {
    struct entry *entry = allocate(sizeof *entry);
    *entry = (struct entry){growing_cache, cache_text()};
    growing_cache = entry;
  }
}

static NOINLINE void make_table(void) {
  steady_table = allocate(300000);
}

static NOINLINE void *make_buffer(void) {
  return allocate(200000);
}

static NOINLINE void hold_buffer(void) {
  void *volatile buffer = make_buffer();
  use((void *)&buffer);
  scrub();
  park();
}

static void drop_root(void) {
  CHECK(setgroups(0, NULL) == 0 && setgid(NOBODY) == 0 && setuid(NOBODY) == 0);
}

/* SIGUSR1 leaks and caches, SIGUSR2 forks, SIGHUP drops root, and SIGTERM ends it. */
CASE(service) {
  sigset_t orders;
  sigemptyset(&orders);
  for (const int *each = (const int[]){SIGUSR1, SIGUSR2, SIGHUP, SIGTERM, 0}; *each; each++)
    sigaddset(&orders, *each);
  CHECK(sigprocmask(SIG_BLOCK, &orders, NULL) == 0);
  make_table();
  thread_start_parked(hold_buffer);
  for (int step = 0, order = 0; order != SIGTERM; step++) {
    scrub();
    announce("step", step);
    CHECK(sigwait(&orders, &order) == 0);
    if (order == SIGUSR1) {
      lose_requests();
      cache_replies();
    }
    if (order == SIGHUP) drop_root();
    if (order == SIGUSR2 && fork() == 0) {
      lose_requests();
      scrub();
      announce("child", getpid());
      for (;;) pause();
    }
  }
}

static void churn_for_ever(void) {
  void *blocks[256] = {0};
  say_parked();
  for (size_t i = 0;; i++) {
    void **slot = &blocks[i % COUNT(blocks)];
    if (i % 4 == 0) {
      free(*slot);
      *slot = NULL;
    }
    *slot = realloc(*slot, 1 + i * 37 % (i % 16 ? 500 : 90000));
    CHECK(*slot);
  }
}

CASE(busy) {
  lose_requests();
  scrub();
  for (int i = 0; i < 3; i++) thread_start_parked(churn_for_ever);
  announce("step", 0);
  for (;;) pause();
}

/* Has a door's name and descriptors, and ends when it is asked. */
static void imitate_door(int dump) {
  int question[2], answer[2];
  CHECK(dump == 3 && dup2(dump, 20) == 20 && close_range(0, 19, 0) == 0);
  CHECK(pipe(question) == 0 && pipe(answer) == 0 && dup2(20, DOOR_DUMP) == DOOR_DUMP);
  CHECK(question[0] == DOOR_QUESTION && answer[0] == DOOR_ANSWER &&
        prctl(PR_SET_NAME, DOOR_THREAD_NAME) == 0);
  announce("step", 0);
  char token = 0;
  CHECK(read(DOOR_QUESTION, &token, 1) == 1);
}

CASE(door_that_closes) {
  imitate_door(memfd_create("dump", 0));
}

CASE(door_to_a_named_file) {
  imitate_door(open("precious", O_RDWR));
}

static void drop_root_and_leak(void) {
  drop_root();
  lose_requests();
}

CASE(child_that_drops_root) {
  CHECK(in_child(drop_root_and_leak) == 0);
}

static void be_killed(void) {
  raise(SIGKILL);
}

CASE(killed_child) {
  CHECK(WIFSIGNALED(in_child(be_killed)));
}

CASE(no_descriptor_to_be_had) {
  CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, 3}) == 0);
}

CASE(bare_exit) {
  __asm__ volatile("syscall" : : "a"(SYS_exit_group), "D"(0));
}

static char *const TRUE[] = {"/bin/true", NULL};

static void become_true_without_gleaner(void) {
  execve(TRUE[0], TRUE, NULL);
}

CASE(forked_child_without_gleaner) {
  CHECK(in_child(become_true_without_gleaner) == 0);
}

CASE(spawned_child_without_gleaner) {
  pid_t child = 0;
  CHECK(posix_spawn(&child, TRUE[0], NULL, NULL, TRUE, (char *[]){NULL}) == 0 && wait(NULL) == child);
}

static NOINLINE void pass_through(size_t blocks, size_t bytes) {
  for (size_t i = 0; i < blocks; i++) free(allocate(bytes));
}

static NOINLINE void tiny_blocks(void) {
  pass_through(4096, 24);
}

static NOINLINE void middling_blocks(void) {
  pass_through(24, 4096);
}

static NOINLINE void blocks_near_the_interval(void) {
  pass_through(1, 384 * KIB);
}

static NOINLINE void large_blocks(void) {
  pass_through(1, 2 * MIB);
}

static NOINLINE void kept_blocks(void) {
  for (int i = 0; i < 8; i++) {
    struct entry *entry = allocate(8 * KIB);
    entry->next = growing_cache;
    growing_cache = entry;
  }
}

/* In strict turns, which a sampler with a fixed stride would fall into step with. */
CASE(mixed_sizes) {
  for (int i = 0; i < 2048; i++) {
    tiny_blocks();
    middling_blocks();
    blocks_near_the_interval();
    kept_blocks();
    if (i % 16 == 0) large_blocks();
  }
}

static NOINLINE void leaking_call(void) {
  use(allocate(1000));
}

static NOINLINE void tidy_call(void) {
  free(allocate(1000));
}

CASE(leaking_and_tidy_calls) {
  for (int i = 0; i < 300000; i++) {
    leaking_call();
    tidy_call();
  }
}

CASE(allocate_and_wait) {
  for (int i = 0; i < 200; i++) cache_replies();
  announce("step", 0);
  for (;;) pause();
}
