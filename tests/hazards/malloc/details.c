/* What programs rely on at the edges of the malloc family. */
#include "hazard.h"

#include <malloc.h>

/* Volatile, so that the compiler does not object to the sizes. */
static volatile size_t largest = SIZE_MAX;

#define NO_MEMORY(call) (errno = 0, !(call) && errno == ENOMEM)

CASE(success_keeps_errno) {
  ballast(20000);
  for (size_t i = 0; i < 2000; i++) {
    size_t bytes = (size_t)8 << i % 16;
    void *block = allocate(bytes);
    errno = EDOM;
    free(block);
    free(NULL);
    CHECK(errno == EDOM);
    CHECK(calloc(1, bytes % 5000) && errno == EDOM);
  }
}

CASE(impossible_sizes) {
  void *block = &block;
  size_t sizes[] = {largest, largest - 15, largest - PAGE, largest / 2 + 1, largest / 2, largest >> 16};
  for (size_t i = 0; i < COUNT(sizes); i++) {
    CHECK(NO_MEMORY(malloc(sizes[i])) && NO_MEMORY(calloc(1, sizes[i])) &&
          NO_MEMORY(realloc(NULL, sizes[i])));
    CHECK(NO_MEMORY(memalign(PAGE, sizes[i])) && NO_MEMORY(aligned_alloc(MIB, sizes[i])));
    CHECK(NO_MEMORY(valloc(sizes[i])) && NO_MEMORY(pvalloc(sizes[i])));
    CHECK(posix_memalign(&block, 64, sizes[i]) == ENOMEM && block == &block);
  }
}

CASE(overflowing_products) {
  size_t root = (largest >> 32) + 1;
  CHECK(NO_MEMORY(calloc(root, root)) && NO_MEMORY(calloc(largest / 8 + 2, 8)));
  CHECK(NO_MEMORY(reallocarray(NULL, root, root)) && calloc(0, largest));
}

CASE(bad_alignments) {
  void *block = &block;
  volatile size_t alignments[] = {0, 1, 4, 24, largest};
  for (size_t i = 0; i < COUNT(alignments); i++)
    CHECK(posix_memalign(&block, alignments[i], 8) == EINVAL && block == &block);
  CHECK(!memalign(largest, 8) && errno == EINVAL);
  CHECK(NO_MEMORY(memalign(largest / 2 + 1, 8)) && memalign(alignments[0], 8));
}

static void *slots[WITNESSES];

CASE(failed_realloc_keeps_block) {
  for (size_t i = 0; i < WITNESSES; i++) {
    slots[i] = witness_leaf((size_t)16 << i);
    CHECK(NO_MEMORY(realloc(slots[i], largest - i)) && NO_MEMORY(realloc(slots[i], largest >> 16)));
    CHECK(NO_MEMORY(reallocarray(slots[i], largest, 2)));
  }
  witnesses_survive();
  for (size_t i = 0; i < WITNESSES; i++) free(slots[i]);
}

CASE(zero_bytes) {
  CHECK(!realloc(allocate(10), 0) && !realloc(allocate(MIB), 0) && malloc_usable_size(NULL) == 0);
  for (size_t i = 0; i < WITNESSES; i++) slots[i] = allocate(0);
  churn();
  for (size_t i = 0; i < 10000; i++) {
    void *other = allocate(0);
    for (size_t k = 0; k < WITNESSES; k++) CHECK(other != slots[k]);
  }
  for (size_t i = 0; i < WITNESSES; i++) free(slots[i]);
}

/* Memory comes back by free and by the collector, and goes out again at other sizes. */
CASE(calloc_after_reuse, "STRESS=2M") {
  uint64_t seed = 1;
  for (int i = 0; i < 2000; i++) {
    size_t bytes = 1 + random_next(&seed) % ((size_t)8 << i % 17);
    void *block = calloc(bytes, 1);
    CHECK(block && all_bytes_are(block, 0, bytes));
    memset(block, 0xFF, malloc_usable_size(block));
    if (i % 3) free(block);
  }
}

CASE(realloc_keeps_contents, "STRESS=2M") {
  uint64_t seed = 1;
  size_t sizes[WITNESSES] = {0};
  for (int i = 0; i < 2000; i++) {
    size_t which = random_next(&seed) % WITNESSES, bytes = 1 + random_next(&seed) % ((size_t)8 << i % 17);
    CHECK((slots[which] = realloc(slots[which], bytes)));
    CHECK(all_bytes_are(slots[which], (int)which, bytes < sizes[which] ? bytes : sizes[which]));
    sizes[which] = malloc_usable_size(slots[which]);
    memset(slots[which], (int)which, sizes[which]);
  }
}

/* Linear time, judged by the bytes that had to move. A second block keeps getting in the way. */
CASE(growth_in_small_steps, "STRESS=64M slow") {
  uint64_t *words = NULL;
  size_t moved_bytes = 0, count = 32 * MIB / sizeof *words;
  for (size_t i = 0; i < count; i++) {
    uintptr_t before = (uintptr_t)words;
    CHECK((words = realloc(words, (i + 1) * sizeof *words)));
    if ((uintptr_t)words != before) moved_bytes += i * sizeof *words;
    words[i] = i;
    if (i % 8192 == 0) slots[0] = allocate(40000);
  }
  for (size_t i = 0; i < count; i++) CHECK(words[i] == i);
  CHECK(moved_bytes < 16 * 32 * MIB);
}

CASE(untouched_memory_costs_nothing, "STRESS=4M") {
  char *volatile sparse = calloc(1, 1024 * MIB);
  CHECK(sparse);
  witnesses_fill((void **)(sparse + 700 * MIB));
  CHECK((sparse = realloc(sparse, 1500 * MIB)));
  report_bytes(status_bytes("VmHWM:"));
  witnesses_check();
  free(sparse);
  sparse = NULL;
}
