/* Weak pointers, ephemerons and pools. */
#include "support.h"

static void *volatile root;
static gleaner_weak *volatile weak[4];
static gleaner_ephemeron *volatile pair;
static size_t cleaned;

static void drop_root(void) {
  STORE(root, NULL);
}

static void *counted_block(size_t bytes) {
  void *block = allocate(bytes);
  REQUIRE(gleaner_add_cleanup(block, count_cleanup, &cleaned));
  return block;
}

static void make_weak(void) {
  char *block = allocate(64);
  STORE(root, block);
  STORE(weak[0], gleaner_weak_make(block));
  STORE(weak[1], gleaner_weak_make(block + 63));
  STORE(weak[2], gleaner_weak_make(&cleaned));
  STORE(weak[3], gleaner_weak_make(block + ((uintptr_t)1 << 60)));
  REQUIRE(weak[0] != weak[1] && !gleaner_weak_make(NULL) && !gleaner_weak_get(NULL));
}

static void expect_weak_and_drop(void) {
  char *block = root;
  REQUIRE(gleaner_weak_get(weak[0]) == block && gleaner_weak_get(weak[1]) == block + 63);
  REQUIRE(gleaner_weak_make(block) == weak[0] && gleaner_weak_make(block + 63) == weak[1]);
  REQUIRE(gleaner_weak_get(weak[3]) == block + ((uintptr_t)1 << 60));
  drop_root();
}

static void expect_cleared(void) {
  for (size_t i = 0; i < 2000; i++) REQUIRE(gleaner_weak_make(allocate(64)) != weak[0]);
  REQUIRE(!gleaner_weak_get(weak[0]) && !gleaner_weak_get(weak[1]) && !gleaner_weak_get(weak[3]));
  REQUIRE(gleaner_weak_get(weak[2]) == &cleaned && gleaner_weak_make(&cleaned) == weak[2]);
}

CASE(weak_pointers_have_an_identity) {
  around_cycles(make_weak, 2, expect_weak_and_drop);
  around_cycles(NULL, 1, expect_cleared);
}

static void free_targets(void) {
  for (size_t bytes = 32; bytes < MIB; bytes *= 64) {
    void *block = allocate(bytes);
    gleaner_weak *old = gleaner_weak_make(block);
    STORE(pair, gleaner_ephemeron_make(block, counted_block(48)));
    gleaner_free(block);
    REQUIRE(allocate(bytes) == block && gleaner_weak_make(block) != old && !gleaner_weak_get(old));
    REQUIRE(!gleaner_ephemeron_key(pair) && !gleaner_ephemeron_value(pair) &&
            !gleaner_ephemeron_set_value(pair, block));
    gleaner_free(gleaner_weak_make(block));
    REQUIRE(gleaner_weak_get(gleaner_weak_make(block)) == block);
    STORE(root, block);
  }
  char *big = allocate(MIB);
  gleaner_weak *tail = gleaner_weak_make(big + MIB - 1);
  REQUIRE(gleaner_realloc(big, 100 * KIB) && !gleaner_weak_get(tail));
}

CASE(free_clears_weak_pointers_at_once) {
  around_cycles(free_targets, 1, NULL);
  REQUIRE(cleaned == 3);
}

static void make_neighbours(void) {
  void **first = allocate(176);
  STORE(root, allocate(176));
  REQUIRE((char *)root == (char *)first + 176);
  STORE(first[0], allocate(32));
  STORE(weak[0], gleaner_weak_make(first));
}

static void expect_first_cleared(void) {
  REQUIRE(gleaner_base((char *)root - 176) && !gleaner_weak_get(weak[0]));
}

/* The sweep keeps it without what it points to. */
CASE(the_block_before_a_live_one_is_dead) {
  around_cycles(make_neighbours, 1, expect_first_cleared);
}

static void make_pair(void) {
  void **value = counted_block(48);
  STORE(root, gleaner_malloc_pointer_free(32));
  STORE(value[0], root);
  STORE(pair, gleaner_ephemeron_make(root, value));
}

static void expect_pair(void) {
  REQUIRE(gleaner_ephemeron_key(pair) == root && *(void **)gleaner_ephemeron_value(pair) == root && !cleaned);
}

static void expect_empty_pair(void) {
  REQUIRE(!gleaner_ephemeron_key(pair) && !gleaner_ephemeron_value(pair) && cleaned == 1);
}

CASE(a_value_dies_with_its_key) {
  around_cycles(make_pair, 2, expect_pair);
  around_cycles(drop_root, 1, expect_empty_pair);
}

static void drop_pair(void) {
  STORE(pair, NULL);
}

CASE(a_value_dies_with_its_ephemeron) {
  around_cycles(make_pair, 2, expect_pair);
  around_cycles(drop_pair, 1, NULL);
  REQUIRE(cleaned == 1 && !lifetime_count().notes);
}

static void make_lasting_pairs(void) {
  gleaner_ephemeron **pairs = allocate(3 * sizeof(void *));
  STORE(root, pairs);
  STORE(pairs[0], gleaner_ephemeron_make(&cleaned, counted_block(32)));
  STORE(pairs[1], gleaner_ephemeron_make(gleaner_malloc_uncollectable(48), counted_block(64)));
  STORE(pairs[2], gleaner_ephemeron_make(pairs, counted_block(80)));
  REQUIRE(gleaner_ephemeron_set_value(pairs[2], counted_block(100000)));
}

CASE(keys_that_never_die_keep_their_values) {
  around_cycles(make_lasting_pairs, 3, NULL);
  REQUIRE(cleaned == 1);
}

static void check_held_pair(void *block, void *data) {
  gleaner_ephemeron *const *pairs = block;
  REQUIRE(gleaner_ephemeron_key(pairs[0]) == root && gleaner_base(gleaner_ephemeron_value(pairs[0])));
  REQUIRE(!gleaner_ephemeron_key(pairs[1]) && !gleaner_ephemeron_value(pairs[1]));
  count_cleanup(data);
}

static void make_held_pairs(void) {
  gleaner_ephemeron **pairs = allocate(64);
  STORE(root, allocate(32));
  STORE(pairs[0], gleaner_ephemeron_make(root, allocate(48)));
  STORE(pairs[1], gleaner_ephemeron_make(pairs, allocate(48)));
  REQUIRE(!gleaner_set_finalizer(pairs, check_held_pair, &cleaned));
}

CASE(a_finalizer_sees_ephemerons_whose_keys_live) {
  REQUIRE(!gleaner_use_callback_thread(0));
  around_cycles(make_held_pairs, 1, NULL);
  REQUIRE(cleaned == 1);
}

enum { ITEMS = 100 };
static gleaner_pool *volatile pool;

static void *make_item(void *context) {
  REQUIRE(gleaner_base(context));
  return context;
}

static void fill_pool(void) {
  STORE(pool, gleaner_pool_make(make_item, allocate(200)));
  gleaner_pool_put(pool, NULL);
  for (size_t i = 0; i < ITEMS; i++) gleaner_pool_put(pool, counted_block(32));
}

/* On another thread than the one that filled it. */
static void use_half(void) {
  void *items[ITEMS / 2];
  for (size_t i = 0; i < COUNT_OF(items); i++) REQUIRE(gleaner_size(items[i] = gleaner_pool_get(pool)) == 32);
  for (size_t i = 0; i < COUNT_OF(items); i++) gleaner_pool_put(pool, items[i]);
}

static void expect_empty_pool(void) {
  REQUIRE(gleaner_size(gleaner_pool_get(pool)) >= 200);
  STORE(pool, NULL);
}

CASE(a_pool_empties_over_two_cycles) {
  around_cycles(fill_pool, 1, use_half);
  REQUIRE(!cleaned);
  collect();
  REQUIRE(cleaned == ITEMS / 2);
  around_cycles(NULL, 1, expect_empty_pool);
  REQUIRE(cleaned == ITEMS);
  collect();
  REQUIRE(!lifetime_count().notes);
}

static void *share_pool(void *mark) {
  for (uint64_t end = cycles() + 5; cycles() < end;) {
    void *_Atomic *items[40];
    for (size_t i = 0; i < COUNT_OF(items); i++) {
      items[i] = gleaner_pool_get(pool);
      REQUIRE(gleaner_base(items[i]) && !atomic_exchange(items[i], mark));
    }
    for (size_t i = 0; i < COUNT_OF(items); i++) {
      REQUIRE(atomic_exchange(items[i], NULL) == mark);
      gleaner_pool_put(pool, items[i]);
    }
  }
  count_cleanup(&cleaned);
  return NULL;
}

static void *new_item(void *context) {
  return gleaner_malloc_pointer_free((size_t)context);
}

CASE(a_pool_gives_an_item_to_one_thread_at_a_time) {
  struct apart threads[3];
  STORE(pool, gleaner_pool_make(new_item, (void *)16));
  for (size_t i = 0; i < COUNT_OF(threads); i++) threads[i] = apart_start(share_pool, &threads[i]);
  while (__atomic_load_n(&cleaned, __ATOMIC_SEQ_CST) < COUNT_OF(threads)) REQUIRE(gleaner_collect());
  for (size_t i = 0; i < COUNT_OF(threads); i++) apart_join(threads[i]);
}
