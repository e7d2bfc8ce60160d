/* The scan kernels on their own: each finds the same words as the scalar one, and reads only within bounds.
 */
#include "mark/sieve.h"
#include "os/memory.h"
#include "test_heap.h"

#include <setjmp.h>
#include <string.h>
#include <sys/mman.h>

#include <cmocka.h>

enum { BLOCKS = 30000 };

static struct random choices;

static void fill_with_keys(char *block, size_t bytes) {
  test_fill_with_noise(&choices, block, bytes);
  /* Any six bytes may then be an address, tagged or not, in or just outside the heap. */
  for (size_t i = 0; i + 6 <= bytes; i += 1 + random_below(&choices, 600)) {
    uintptr_t address = heap.base + random_below(&choices, (uint32_t)(heap_extent_bytes() * 4));
    address |= (uintptr_t)random_below(&choices, 2) << ADDRESS_BITS;
    memcpy(block + i, &address, 6);
  }
}

static int compare_words(const void *a, const void *b) {
  return (*(const uintptr_t *)a > *(const uintptr_t *)b) - (*(const uintptr_t *)a < *(const uintptr_t *)b);
}

static size_t sift_sorted(sift_function *sift, const struct sieve *sieve, uint64_t granules,
                          uintptr_t *found) {
  size_t count = (size_t)(sift(sieve, sieve->bounds.start, granules, found) - found);
  qsort(found, count, sizeof *found, compare_words);
  return count;
}

static void kernels_agree_on_any_bytes_under_any_mask(void **state) {
  (void)state;
  __attribute__((aligned(16))) char bytes[SIFT_BYTES];
  uintptr_t expected[SIFT_MOST_FOUND];
  uintptr_t found[SIFT_MOST_FOUND];
  struct sieve sieve = sieve_for((struct range){heap.base, heap.base + heap_extent_bytes()}, POINTERS_ANY);
  sieve.bounds = (struct range){(uintptr_t)bytes, (uintptr_t)bytes + sizeof bytes};
  size_t total = 0;
  for (int round = 0; round < 8000; round++) {
    fill_with_keys(bytes, sizeof bytes);
    uint64_t granules =
        (uint64_t)random_below(&choices, UINT32_MAX) << 32 | random_below(&choices, UINT32_MAX);
    if (round % 4 == 0) granules = UINT64_MAX >> random_below(&choices, 64);
    size_t count = sift_sorted(sift_scalar, &sieve, granules, expected);
    total += count;
    for (enum scan_choice choice = SCAN_AVX512; choice < SCAN_SCALAR; choice++) {
      if (!scan_kernel_for(choice)) continue;
      assert_int_equal(sift_sorted(scan_kernel_for(choice)->sift, &sieve, granules, found), count);
      assert_memory_equal(found, expected, count * sizeof *found);
    }
  }
  assert_true(total > 1000);
}

/* Pointers of each form, from a few to so many that they overwrite each other. */
static void fill_with_pointers(char *block, size_t bytes) {
  test_fill_with_noise(&choices, block, bytes);
  uint32_t widest_gap = 2U << random_below(&choices, 8);
  for (size_t i = 0; i + sizeof(uintptr_t) <= bytes; i += 6 + random_below(&choices, widest_gap)) {
    uintptr_t word = heap.base + random_below(&choices, (uint32_t)(heap_extent_bytes() / 4 * 5));
    if (!random_below(&choices, 3)) word |= (uintptr_t)random_below(&choices, 1 << 17) << ADDRESS_BITS;
    memcpy(block + (random_below(&choices, 2) ? i : align_down(i, 8)), &word, sizeof word);
  }
}

/* Lists `count` of the 64 granules from `start` in a random order, and returns their mask. */
static uint64_t list_granules(uintptr_t start, size_t count, uintptr_t *listed) {
  uint64_t granules = 0;
  while (count_bits(granules) < count) {
    size_t granule = random_below(&choices, SIFT_GRANULES);
    listed[count_bits(granules)] = start + granule * GRANULE_BYTES;
    granules |= bit_at(granule);
  }
  return granules;
}

/* Reading outside the bounds faults: they begin or end at a page that cannot be read. */
static void kernels_find_the_same_in_listed_granules(void **state) {
  (void)state;
  char *pages = mmap(NULL, 3 * OS_PAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  assert_int_equal(mprotect(pages + OS_PAGE_BYTES, OS_PAGE_BYTES, PROT_READ | PROT_WRITE), 0);
  uintptr_t listed[SIFT_GRANULES];
  uintptr_t expected[SIFT_MOST_FOUND];
  uintptr_t found[SIFT_MOST_FOUND];
  size_t plain_total = 0, any_total = 0;
  for (size_t round = 0; round < 8000; round++) {
    char *bytes = pages + (round / 2 % 2 ? OS_PAGE_BYTES : 2 * OS_PAGE_BYTES - SIFT_BYTES);
    struct sieve sieve = sieve_for((struct range){heap.base, heap.base + heap_extent_bytes()},
                                   round % 2 ? POINTERS_ANY : POINTERS_ALIGNED);
    sieve.bounds = (struct range){(uintptr_t)bytes, (uintptr_t)bytes + SIFT_BYTES};
    fill_with_pointers(bytes, SIFT_BYTES);
    size_t length = round % (SIFT_GRANULES + 1);
    size_t count =
        sift_sorted(sift_scalar, &sieve, list_granules(sieve.bounds.start, length, listed), expected);
    *(sieve.any_form ? &any_total : &plain_total) += count;
    for (enum scan_choice choice = SCAN_AVX512; choice <= SCAN_SCALAR; choice++) {
      const struct scan_kernel *kernel = scan_kernel_for(choice);
      if (!kernel) continue;
      assert_int_equal(kernel->sift_listed(&sieve, listed, length, found) - found, count);
      qsort(found, count, sizeof *found, compare_words);
      assert_memory_equal(found, expected, count * sizeof *found);
    }
  }
  assert_in_range(plain_total, 1000, any_total / 3 * 2);
  munmap(pages, 3 * OS_PAGE_BYTES);
}

int main(void) {
  test_heap_init();
  choices = test_random();
  /* Whether a word in noise counts depends on the block that it points to. */
  struct cache *cache = cache_create();
  for (size_t i = 0; i < BLOCKS; i++) test_allocate(cache, test_size(&choices));
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(kernels_agree_on_any_bytes_under_any_mask),
      cmocka_unit_test(kernels_find_the_same_in_listed_granules),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
