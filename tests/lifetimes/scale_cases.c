/* Long chains and large numbers. */
#include "support.h"

enum { MILLION = 1000000, CHAIN = 100000 };

static void *volatile root;
static void **volatile handles;
static size_t calls;
static size_t (*link_at)(size_t turn);

static void drop_root(void) {
  STORE(root, NULL);
}

static void drop_handles(void) {
  STORE(handles, NULL);
}

static size_t forwards(size_t turn) {
  return turn;
}

static size_t backwards(size_t turn) {
  return CHAIN - 1 - turn;
}

static size_t scattered(size_t turn) {
  return turn * 61803 % CHAIN; /* the two have no common factor */
}

/* Each value leads to the next key only through another block. */
static void make_chain(void) {
  void **keys = allocate((CHAIN + 1) * sizeof *keys);
  STORE(handles, allocate(CHAIN * sizeof *handles));
  for (size_t turn = 0; turn < CHAIN; turn++) STORE(keys[link_at(turn)], allocate(16));
  for (size_t turn = 0; turn < CHAIN; turn++) {
    size_t link = link_at(turn);
    void **value = allocate(32);
    STORE(value[0], keys[link + 1]);
    STORE(handles[link], gleaner_ephemeron_make(keys[link], value));
  }
  STORE(root, keys[0]);
  gleaner_free(keys);
}

static void expect_chain(void) {
  void *key = root;
  for (size_t link = 0; link < CHAIN; link++) {
    void **value = gleaner_ephemeron_value(handles[link]);
    REQUIRE(gleaner_ephemeron_key(handles[link]) == key && gleaner_base(value) == value && !value == !root);
    key = value ? value[0] : NULL;
  }
}

CASE(ephemeron_chains_take_linear_work) {
  size_t (*const orders[])(size_t) = {forwards, backwards, scattered};
  for (size_t i = 0; i < COUNT_OF(orders); i++) {
    link_at = orders[i];
    around_cycles(make_chain, 1, NULL);
    uint64_t before = lifetime_count().ephemeron_steps;
    around_cycles(NULL, 1, expect_chain);
    uint64_t steps = lifetime_count().ephemeron_steps - before;
    /* A try in one stop may have come before the cycle that was completed. */
    REQUIRE(steps >= CHAIN && steps <= 4 * CHAIN);
    around_cycles(drop_root, 1, expect_chain);
  }
}

static void make_weak_pointers(void) {
  void **kept = allocate(MILLION * sizeof *kept);
  STORE(root, kept);
  STORE(handles, allocate(MILLION * sizeof *handles));
  for (size_t i = 0; i < MILLION; i++) {
    void *block = allocate(16);
    STORE(handles[i], gleaner_weak_make(block));
    if (i % 2) STORE(kept[i], block);
  }
}

static void expect_half(void) {
  void *const *kept = root;
  for (size_t i = 0; i < MILLION; i++) REQUIRE(handles[i] && gleaner_weak_get(handles[i]) == kept[i]);
  for (size_t i = 1; i < MILLION; i += 2) REQUIRE(gleaner_weak_make(kept[i]) == handles[i]);
}

static void expect_no_tables(void) {
  struct lifetime_counts counts = lifetime_count();
  REQUIRE(!counts.notes && !counts.table_bytes);
}

CASE(a_million_weak_pointers_leave_nothing) {
  around_cycles(make_weak_pointers, 1, expect_half);
  around_cycles(drop_handles, 1, expect_no_tables);
}

static void make_callbacks(void) {
  void *shared = allocate(48);
  for (size_t i = 0; i < MILLION; i++) REQUIRE(!gleaner_set_finalizer(allocate(16), count_finalizer, &calls));
  for (size_t i = 0; i < CHAIN; i++) REQUIRE(gleaner_add_cleanup(shared, count_cleanup, &calls));
}

CASE(a_million_finalizers_leave_nothing) {
  around_cycles(make_callbacks, 2, expect_no_tables);
  REQUIRE(calls == MILLION + CHAIN);
}
