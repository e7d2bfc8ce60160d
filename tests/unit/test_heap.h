/* What the tests of the heap and of marking share: a heap, blocks from it, and seeded choices. */
#pragma once

#include "../stress/random.h"
#include "heap/cache.h"
#include "heap/large.h"

#include <stdio.h>
#include <stdlib.h>

/* ThreadSanitizer lets a program use only the window where position-independent executables go. */
static inline void test_heap_init(void) {
#ifdef TEST_UNDER_THREAD_SANITIZER
  heap_init_at(0x55 * HEAP_WINDOW_BYTES + 0x10 * (4 * GIB));
#else
  heap_init();
#endif
}

static inline struct random test_random(void) {
  const char *given = getenv("SEED");
  struct random random = {given ? strtoull(given, NULL, 10) : 1};
  printf("SEED=%lu\n", random.state);
  return random;
}

static inline void *test_allocate(struct cache *cache, size_t bytes) {
  if (bytes > MAX_SMALL_BYTES) return large_allocate(bytes, 0, false);
  struct bin *bin = &cache->bins[class_of(bytes)];
  return bin->top != bin->bottom || cache_refill(cache, class_of(bytes)) ? bin_pop(bin) : NULL;
}

static inline void test_release(struct cache *cache, void *block) {
  class_id size_class = heap_span_at((uintptr_t)block)->size_class;
  if (size_class == CLASS_LARGE) {
    large_free(block);
  } else if (!cache_try_free(cache, block)) {
    cache_make_room(cache, size_class);
    if (!cache_try_free(cache, block)) abort();
  }
}

/* Mostly small, and now and then of any class or large. */
static inline size_t test_size(struct random *random) {
  uint32_t kind = random_below(random, 200);
  if (kind == 0) return 16 + random_below(random, 300 * KIB);
  return 16 + random_below(random, kind < 12 ? 4 * KIB : 112);
}

static inline void test_fill_with_noise(struct random *random, char *block, size_t bytes) {
  for (size_t i = 0; i < bytes; i++) block[i] = (char)random_below(random, 256);
}
