/* Hollowing releases the pages of free slots, and never a byte of a block, whatever other threads do. */
#include "heap/hollow.h"
#include "heap/sweep.h"
#include "os/memory.h"
#include "test_heap.h"

#include <pthread.h>
#include <setjmp.h>
#include <string.h>

#include <cmocka.h>

enum { THREADS = 3, BLOCKS = 256, LEAST_ROUNDS = 50, LEAST_HOLLOWINGS = 200 };

static _Atomic size_t damaged_blocks, hollowings;

static bool is_whole(const char *block, size_t bytes) {
  return block[0] && memcmp(block, block + 1, bytes - 1) == 0;
}

static size_t resident_bytes(struct range range) {
  size_t bytes = 0;
  uint8_t pages[MIB / OS_PAGE_BYTES];
  assert_true(range_bytes(range) <= MIB && os_resident_pages(range, pages));
  os_visit_pages(range, pages, range_add_bytes, &bytes);
  return bytes;
}

static void only_the_pages_of_a_lone_block_stay(void **state) {
  (void)state;
  struct cache *cache = cache_create();
  for (size_t bytes = 16; bytes <= 8 * KIB; bytes += bytes / 2) {
    char *block = test_allocate(cache, bytes);
    struct range span = span_range(heap_span_at((uintptr_t)block));
    memset((void *)span.start, 1, range_bytes(span));
    cache_flush(cache);
    assert_true(hollow_some(UINT64_MAX));
    assert_true(is_whole(block, bytes));
    assert_int_equal(resident_bytes(span), align_up(size_classes[class_of(bytes)].bytes, OS_PAGE_BYTES));
    assert_int_equal(LOAD_RELAXED(&heap.hollow_bytes), range_bytes(span) - resident_bytes(span));
    test_release(cache, block);
    cache_flush(cache);
    assert_int_equal(LOAD_RELAXED(&heap.hollow_bytes), 0);
  }
}

/* Fills its table and thins it again, so that spans are often nearly empty. */
static void *churn(void *seed) {
  struct random *random = seed;
  struct cache *cache = cache_create();
  char *blocks[BLOCKS] = {0};
  size_t sizes[BLOCKS] = {0};
  for (int round = 0; round < LEAST_ROUNDS || hollowings < LEAST_HOLLOWINGS; round++) {
    size_t bytes = 1000 + 700 * random_below(random, 8);
    for (size_t i = 0; i < BLOCKS; i++) {
      if (blocks[i]) continue;
      sizes[i] = bytes;
      blocks[i] = memset(test_allocate(cache, bytes), 1 + (int)(i % 100), bytes);
    }
    for (size_t i = 0; i < BLOCKS; i++) {
      damaged_blocks += !is_whole(blocks[i], sizes[i]);
      if (random_below(random, 8) == 0) continue;
      test_release(cache, blocks[i]);
      blocks[i] = NULL;
    }
    cache_flush(cache);
  }
  return NULL;
}

static void blocks_survive_while_threads_allocate_and_sweep(void **state) {
  (void)state;
  struct random random = test_random();
  struct random seeds[THREADS];
  pthread_t threads[THREADS];
  for (size_t i = 0; i < THREADS; i++) {
    seeds[i] = (struct random){random_below(&random, UINT32_MAX)};
    assert_int_equal(pthread_create(&threads[i], NULL, churn, &seeds[i]), 0);
  }
  for (size_t ended = 0; ended < THREADS; ended += pthread_tryjoin_np(threads[ended], NULL) == 0) {
    heap_lock();
    heap_end_marking(SWEEP_KEEP);
    heap_unlock();
    sweep_some(4);
    hollow_some(UINT64_MAX);
    hollowings += LOAD_RELAXED(&heap.hollow_bytes) > 0;
    sweep_finish();
  }
  assert_int_equal(damaged_blocks, 0);
  assert_true(sweep_left_heap_whole());
}

int main(void) {
  test_heap_init();
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(only_the_pages_of_a_lone_block_stay),
      cmocka_unit_test(blocks_survive_while_threads_allocate_and_sweep),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
