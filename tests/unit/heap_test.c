/* The heap: addresses find their slots, threads never get the same memory, and sweeping frees only what it
 * may. */
#include "heap/sweep.h"
#include "os/doubt.h"
#include "test_heap.h"

#include <pthread.h>
#include <setjmp.h>
#include <string.h>

#include <cmocka.h>

static struct cache *cache;

static slot_state *state_of(const void *block) {
  struct span *span = heap_span_at((uintptr_t)block);
  return span ? &span->states[span_slot_of(span, (uintptr_t)block)] : NULL;
}

static bool is_held(const void *block) {
  return state_of(block) && LOAD_RELAXED(state_of(block)) >= SLOT_PROBATION;
}

static void mark(const void *block) {
  struct span *span = heap_span_at((uintptr_t)block);
  size_t slot = span_slot_of(span, (uintptr_t)block);
  atomic_fetch_or(&span_marks(span, slot / 64)->marked, bit_at(slot));
}

static void end_marking(enum sweep_policy policy) {
  heap_lock();
  heap_end_marking(policy);
  heap_unlock();
}

static void cycle(enum sweep_policy policy, const void *live) {
  heap_begin_marking();
  if (live) mark(live);
  end_marking(policy);
  sweep_finish();
  assert_true(sweep_left_heap_whole());
}

static int empty_heap(void **state) {
  (void)state;
  cycle(SWEEP_RECLAIM, NULL);
  cycle(SWEEP_RECLAIM, NULL);
  cache_flush(cache);
  STORE_RELAXED(&heap.probation_bytes, 0);
  return heap_used_bytes() != 0 || heap.pages.used_pages != 0;
}

static void every_offset_finds_its_slot(void **state) {
  (void)state;
  for (unsigned id = 1; id <= SIZE_COUNT; id++) {
    const struct size_class *size = &size_classes[id];
    assert_true((size_t)size->slots * size->bytes < size->pages * PAGE_BYTES);
    assert_true(size->slots < size->mark_words * 64 && size->mark_words < 63);
    for (size_t offset = 0; offset < size->pages * PAGE_BYTES; offset++)
      if (slot_at_offset(size->reciprocal, offset) != offset / size->bytes)
        fail_msg("class %u at %zu", id, offset);
  }
  for (size_t bytes = 1; bytes <= MAX_SMALL_BYTES; bytes++)
    assert_in_range(size_classes[class_of(bytes)].bytes, bytes, bytes + max_size(15, bytes / 8));
}

static void only_the_start_of_a_held_block_can_be_freed(void **state) {
  (void)state;
  for (unsigned id = 1; id <= SIZE_COUNT; id++) {
    char *block = test_allocate(cache, size_classes[id].bytes);
    cache_flush(cache);
    for (size_t offset = 1; offset < size_classes[id].bytes; offset++)
      if (cache_try_free(cache, block + offset)) fail_msg("class %u at %zu", id, offset);
    assert_true(cache_try_free(cache, block));
    assert_false(cache_try_free(cache, block));
  }
  assert_false(cache_try_free(cache, &cache));
}

static void sweeping_keeps_the_marked_and_the_one_before(void **state) {
  (void)state;
  void *blocks[200];
  for (size_t i = 0; i < COUNT_OF(blocks); i++) blocks[i] = test_allocate(cache, 48);
  char *live = (char *)heap_span_at((uintptr_t)blocks[0])->start + (size_t)64 * 48;
  cycle(SWEEP_RECLAIM, live);
  for (size_t i = 0; i < COUNT_OF(blocks); i++)
    assert_int_equal(is_held(blocks[i]), blocks[i] == live || blocks[i] == live - 48);
}

static void sweeping_spares_what_was_given_out_since(void **state) {
  (void)state;
  void *old = test_allocate(cache, 64);
  void *reused = test_allocate(cache, 64);
  heap_begin_marking();
  end_marking(SWEEP_RECLAIM);
  test_release(cache, reused);
  assert_ptr_equal(test_allocate(cache, 64), reused);
  void *cached = cache->bins[class_of(64)].top[-1].block;
  sweep_finish();
  assert_false(is_held(old));
  assert_true(is_held(reused));
  assert_int_equal(LOAD_RELAXED(state_of(cached)), SLOT_CACHED);
}

static void a_survivor_never_passes_for_new(void **state) {
  (void)state;
  for (int survived = 120; survived < 132; survived++) {
    void *block = test_allocate(cache, 40 * KIB);
    for (int i = 0; i < survived; i++) cycle(SWEEP_RECLAIM, block);
    assert_true(is_held(block));
    cycle(SWEEP_RECLAIM, NULL);
    assert_false(is_held(block));
  }
}

static void probation_takes_two_cycles_in_a_row(void **state) {
  (void)state;
  void *block = test_allocate(cache, 512);
  cycle(SWEEP_PROBATION, NULL);
  assert_int_equal(heap_probation_bytes(), 512);
  cycle(SWEEP_PROBATION, block);
  assert_int_equal(heap_probation_bytes(), 0);
  cycle(SWEEP_PROBATION, NULL);
  cycle(SWEEP_KEEP, NULL);
  cycle(SWEEP_AUDIT, NULL);
  assert_true(is_held(block));
  cycle(SWEEP_PROBATION, NULL);
  assert_false(is_held(block));
}

static void idle_pages_go_back_and_read_as_zeros(void **state) {
  (void)state;
  char *block = memset(test_allocate(cache, 8 * MIB), 1, 8 * MIB);
  page_heap_idle_bytes(&heap.pages);
  test_release(cache, block);
  assert_true(page_heap_idle_bytes(&heap.pages) < 8 * MIB);
  size_t idle_bytes = page_heap_idle_bytes(&heap.pages);
  assert_true(idle_bytes >= 8 * MIB);
  assert_int_equal(page_heap_release(&heap.pages, idle_bytes), idle_bytes);
  assert_int_equal(block[0] | block[8 * MIB - 1], 0);
}

enum { THREADS = 4, SHARED_BLOCKS = 2000, STEPS = 40000 };
static _Atomic(size_t *) shared_blocks[SHARED_BLOCKS];
static _Atomic size_t damaged_blocks;

static void check_and_free(struct cache *own, size_t *block) {
  if (!block) return;
  size_t words = block[0];
  for (size_t i = 1; i < words; i += 1 + i / 8)
    if (block[i] != (uintptr_t)block + i) damaged_blocks++;
  test_release(own, block);
}

static void *exchange_blocks(void *random) {
  struct cache *own = cache_create();
  for (int step = 0; step < STEPS; step++) {
    size_t words = test_size(random) / sizeof(size_t);
    size_t *block = test_allocate(own, words * sizeof(size_t));
    block[0] = words;
    for (size_t i = 1; i < words; i += 1 + i / 8) block[i] = (uintptr_t)block + i;
    check_and_free(own, atomic_exchange(&shared_blocks[random_below(random, SHARED_BLOCKS)], block));
    if (step % 64 == 0) sweep_some(2);
    if (step % 4096 == 0) page_heap_release(&heap.pages, MIB);
  }
  cache_destroy(own);
  return NULL;
}

static void threads_free_each_others_blocks(void **state) {
  (void)state;
  struct random randoms[THREADS] = {test_random()};
  pthread_t threads[THREADS];
  for (size_t i = 1; i < THREADS; i++) randoms[i].state = randoms[0].state + (i << 40);
  for (size_t i = 0; i < THREADS; i++)
    assert_int_equal(pthread_create(&threads[i], NULL, exchange_blocks, &randoms[i]), 0);
  for (int i = 0; i < 50; i++) {
    sweep_finish();
    /* Nothing is marked, and nothing may be freed. */
    end_marking(SWEEP_KEEP);
  }
  for (size_t i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
  for (size_t i = 0; i < SHARED_BLOCKS; i++) check_and_free(cache, shared_blocks[i]);
  cache_flush(cache);
  sweep_finish();
  assert_int_equal(damaged_blocks, 0);
  assert_int_equal(heap_used_bytes(), 0);
}

/* Last, since doubt is for good. */
static void damaged_tables_stop_the_sweep(void **state) {
  (void)state;
  void *block = test_allocate(cache, 64);
  heap_begin_marking();
  heap_span_at((uintptr_t)block)->free_count--;
  end_marking(SWEEP_RECLAIM);
  sweep_finish();
  assert_non_null(doubt_reason());
  assert_true(is_held(block));
}

/* The table of size classes is such a slope, and the scan kernels leave a run of the key on the stack. */
static void runs_and_slopes_of_bytes_are_no_addresses(void **state) {
  (void)state;
  for (uint64_t random = 0; random < 1 << 12; random++) {
    uintptr_t base = heap_choose_base(random);
    uintptr_t key = base / HEAP_WINDOW_BYTES;
    assert_in_range(base % HEAP_WINDOW_BYTES / (4 * GIB), 0x0e, 0x1d);
    for (uintptr_t before = key - 2; before <= key + 2; before++)
      assert_true(key * HEAP_WINDOW_BYTES + before * 4 * GIB - base >= 8 * GIB);
  }
}

int main(void) {
  test_heap_init();
  cache = cache_create();
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(every_offset_finds_its_slot),
      cmocka_unit_test(runs_and_slopes_of_bytes_are_no_addresses),
      cmocka_unit_test_teardown(only_the_start_of_a_held_block_can_be_freed, empty_heap),
      cmocka_unit_test_teardown(sweeping_keeps_the_marked_and_the_one_before, empty_heap),
      cmocka_unit_test_teardown(sweeping_spares_what_was_given_out_since, empty_heap),
      cmocka_unit_test_teardown(a_survivor_never_passes_for_new, empty_heap),
      cmocka_unit_test_teardown(probation_takes_two_cycles_in_a_row, empty_heap),
      cmocka_unit_test_teardown(idle_pages_go_back_and_read_as_zeros, empty_heap),
      cmocka_unit_test_teardown(threads_free_each_others_blocks, empty_heap),
      cmocka_unit_test(damaged_tables_stop_the_sweep),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
