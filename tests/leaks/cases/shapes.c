/* How leaks are counted: direct and indirect, in cycles, from each entry point, and at every size. */
#include "case.h"

#include <malloc.h>
#include <stdio.h>

struct node {
  struct node *next, *other;
};

static struct node *volatile kept;

static struct node *list(size_t length, struct node *tail) {
  for (size_t i = 0; i < length; i++) {
    struct node *node = allocate(sizeof *node);
    *node = (struct node){.next = tail};
    tail = node;
  }
  return tail;
}

CASE(nothing) {
  free(allocate(100));
}

CASE(one_block) {
  EXPECT_DIRECT(1, 100);
  use(allocate(100));
}

CASE(long_list) {
  EXPECT_DIRECT(1, sizeof(struct node));
  expect("indirect", 199999, 199999 * sizeof(struct node), __func__);
  use(list(200000, NULL));
}

CASE(shared_tail) {
  EXPECT_DIRECT(2, 2 * sizeof(struct node));
  expect("indirect", 5, 5 * sizeof(struct node), __func__);
  struct node *tail = list(5, NULL);
  use(list(1, tail));
  use(list(1, tail));
}

CASE(pointing_to_a_live_block) {
  EXPECT_DIRECT(1, sizeof(struct node));
  kept = list(5, NULL);
  use(list(1, kept));
}

static struct node *ring(size_t length) {
  struct node *last = list(1, NULL);
  return last->next = list(length - 1, last);
}

CASE(pointing_to_itself) {
  EXPECT_DIRECT(1, sizeof(struct node));
  use(ring(1));
}

CASE(cycle) {
  EXPECT_DIRECT(1, sizeof(struct node));
  expect("indirect", 9, 9 * sizeof(struct node), __func__);
  use(ring(10));
}

CASE(cycle_below_a_leak) {
  EXPECT_DIRECT(1, sizeof(struct node));
  expect("indirect", 10, 10 * sizeof(struct node), __func__);
  use(list(1, ring(10)));
}

CASE(bytes_as_requested) {
  size_t blocks = 0, total = 0;
  for (size_t bytes = 0; bytes < 4 * MIB; bytes += 1 + bytes / 64, blocks++) {
    CHECK(malloc_usable_size(allocate(bytes)) == bytes);
    total += bytes;
  }
  EXPECT_DIRECT(blocks, total);
}

CASE(more_than_four_gibibytes) {
  EXPECT_DIRECT(5, 5 * (1024 * MIB + 1));
  for (int i = 0; i < 5; i++) use(calloc(1, 1024 * MIB + 1));
}

CASE(entry_points) {
  expect("direct", 1, 21, "calloc < entry_points");
  use(calloc(3, 7));
  expect("direct", 2, 31 + 35, "realloc < entry_points");
  use(realloc(NULL, 31));
  use(reallocarray(allocate(1), 5, 7));
}

CASE(aligned_entry_points) {
  EXPECT_DIRECT(4, 64 + 41 + 43 + 47);
  void *block = NULL;
  use(aligned_alloc(64, 64));
  use(memalign(MIB, 41));
  use(valloc(43));
  CHECK(posix_memalign(&block, 256, 47) == 0 && (uintptr_t)block % 256 == 0);
}

CASE(through_libc) {
  EXPECT_DIRECT(2, 6 + 4);
  char *text = NULL;
  use(strdup("hello"));
  CHECK(asprintf(&text, "%d", 123) == 3);
}

static NOINLINE void *grow(void *block, size_t bytes) {
  void *grown = realloc(block, bytes);
  CHECK(grown);
  return grown;
}

CASE(the_last_realloc_is_the_site) {
  expect("direct", 2, 101 + 100000, "grow");
  use(grow(allocate(100), 101));
  use(grow(allocate(100), 100000));
}

CASE(failed_realloc) {
  expect("direct", 1, 100, "allocate < failed_realloc");
  volatile size_t too_much = SIZE_MAX / 2;
  CHECK(!realloc(allocate(100), too_much));
}

/* Enough garbage for many cycles in the modes that reclaim. */
CASE(never_reclaimed) {
  EXPECT_DIRECT(50000, 50000 * KIB);
  for (int i = 0; i < 50000; i++) use(allocate(KIB));
}
