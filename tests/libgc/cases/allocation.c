/* Allocating, resizing and freeing, and what keeps a block alive. */
#include "case.h"

#include <errno.h>
#include <gc/gc_inline.h>
#include <gc/gc_mark.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static bool is_filled(const void *block, int byte, size_t bytes) {
  for (size_t i = 0; i < bytes; i++)
    if (((const unsigned char *)block)[i] != byte) return false;
  return true;
}

CASE(blocks_are_zeroed_and_know_their_bounds) {
  /* GC_INIT is optional. */
  for (int round = 0; round < 3; round++) {
    for (size_t bytes = 0; bytes < 200000; bytes += 1 + bytes / 9) {
      char *block = GC_malloc(bytes);
      REQUIRE((uintptr_t)block % 16 == 0 && is_filled(block, 0, bytes) && GC_size(block) > bytes);
      REQUIRE(GC_base(block + bytes / 2) == block && GC_base(block + bytes) == block &&
              GC_is_heap_ptr(block));
      memset(block, 0x77, bytes);
      if (bytes % 2) GC_free(block);
    }
    collect();
  }
  int local = 0;
  REQUIRE(!GC_base(&local) && !GC_base(NULL) && !GC_is_heap_ptr(&local) && GC_is_init_called());
  GC_free(NULL);
}

CASE(a_pointer_past_the_end_keeps_contents_alive) {
  GC_INIT();
  static void **volatile ends[MANY];
  for (size_t i = 0; i < MANY; i++) {
    size_t words = 2 + i % 8 * 2;
    ends[i] = (void **)GC_malloc(words * sizeof(void *)) + words;
    ends[i][-1] = witness(i);
  }
  collect_and_reuse();
  for (size_t i = 0; i < MANY; i++) REQUIRE(is_witness(ends[i][-1], i));
}

CASE(without_interior_pointers_nothing_is_added) {
  GC_set_all_interior_pointers(0);
  GC_INIT();
  GC_register_displacement(3);
  printf("%zu %zu %d\n", GC_size(GC_malloc(16)), GC_size(GC_malloc_atomic(32)),
         GC_get_all_interior_pointers());
  static char *volatile tagged[MANY];
  void **links = unseen(MANY);
  for (size_t i = 0; i < MANY; i++) {
    /* The dead and the live are neighbours. */
    links[i] = witness(i);
    GC_general_register_disappearing_link(&links[i], links[i]);
    tagged[i] = (char *)witness(i) + 3;
  }
  collect_and_reuse();
  for (size_t i = 0; i < MANY; i++) REQUIRE(is_witness(tagged[i] - 3, i));
  REQUIRE(cleared(links, MANY) >= MOST);
}

/* Returns how many of the blocks that `holder` pointed to were found dead. */
static size_t lost_from(void **holder) {
  void **links = unseen(MANY);
  for (size_t i = 0; i < MANY; i++) {
    links[i] = holder[i] = witness(i);
    GC_general_register_disappearing_link(&links[i], links[i]);
  }
  collect();
  GC_reachable_here(holder);
  return cleared(links, MANY);
}

CASE(only_blocks_with_pointers_are_scanned) {
  GC_INIT();
  const size_t bytes = MANY * sizeof(void *);
  REQUIRE(lost_from(GC_malloc(bytes)) == 0);
  REQUIRE(lost_from(GC_malloc_ignore_off_page(bytes)) == 0);
  REQUIRE(lost_from(GC_malloc_kind(bytes, GC_I_NORMAL)) == 0);
  REQUIRE(lost_from(GC_memalign(256, bytes)) == 0);
  REQUIRE(lost_from(GC_realloc(GC_malloc(8), bytes)) == 0);
  REQUIRE(lost_from(GC_malloc_atomic(bytes)) >= MOST);
  REQUIRE(lost_from(GC_malloc_atomic_ignore_off_page(bytes)) >= MOST);
  REQUIRE(lost_from(GC_generic_malloc(bytes, GC_I_PTRFREE)) >= MOST);
  REQUIRE(lost_from(GC_realloc(GC_malloc_atomic(8), bytes)) >= MOST);
  REQUIRE(lost_from(GC_malloc_atomic_uncollectable(bytes)) >= MOST);
}

CASE(uncollectable_blocks_are_roots_until_freed) {
  GC_INIT();
  void **holders = unseen(MANY), **links = unseen(MANY), **texts = unseen(MANY);
  for (size_t i = 0; i < MANY; i++) {
    holders[i] = GC_realloc(GC_malloc_uncollectable(8), i % 2 ? 8 : 100);
    *(void **)holders[i] = links[i] = witness(i);
    GC_general_register_disappearing_link(&links[i], links[i]);
    texts[i] = memset(GC_malloc_atomic_uncollectable(24), 'x', 24);
  }
  collect_and_reuse();
  for (size_t i = 0; i < MANY; i++) {
    REQUIRE(links[i] && is_witness(*(void **)holders[i], i) && is_filled(texts[i], 'x', 24));
    GC_free(holders[i]);
  }
  collect();
  REQUIRE(cleared(links, MANY) >= MOST);
}

CASE(resizing_keeps_the_start_and_clears_the_rest) {
  GC_INIT();
  size_t bytes = 1;
  char *block = memset(GC_realloc(NULL, bytes), 7, bytes);
  for (size_t step = 0; step < 60; step++) {
    size_t next = step % 3 == 2 ? bytes - bytes / 3 : bytes + bytes / 2 + 1 + step * step;
    block = GC_realloc(block, next);
    REQUIRE(is_filled(block, 7, next < bytes ? next : bytes));
    REQUIRE(next <= bytes || is_filled(block + bytes, 0, next - bytes));
    memset(block, 7, bytes = next);
  }
  REQUIRE(!GC_realloc(block, 0));
}

CASE(strings_and_aligned_blocks) {
  GC_INIT();
  printf("%s %s %s %d\n", GC_strdup("whole"), GC_strndup("shortened", 5), GC_strndup("all", 9),
         !GC_strdup(NULL));
  for (size_t alignment = 8; alignment <= 4096; alignment *= 2) {
    void *block = NULL;
    REQUIRE(!GC_posix_memalign(&block, alignment, 100) && (uintptr_t)block % alignment == 0);
    REQUIRE(is_filled(block, 0, 100));
  }
  void *untouched = NULL;
  REQUIRE(GC_posix_memalign(&untouched, 24, 8) == EINVAL && GC_posix_memalign(&untouched, 4, 8) == EINVAL);
}

CASE(lists_of_fresh_blocks) {
  GC_INIT();
  for (size_t bytes = 8; bytes < 100000; bytes *= 3) {
    void *list = GC_malloc_many(bytes);
    collect_and_reuse();
    REQUIRE(list);
    for (char *block = list; block; block = GC_NEXT(block))
      REQUIRE(GC_base(block + bytes) == block && is_filled(block + 8, 0, bytes - 8));
  }
}

CASE(inline_allocation) {
  GC_set_all_interior_pointers(0);
  GC_INIT();
  static void *free_lists[GC_TINY_FREELISTS];
  void **pair = NULL;
  const size_t count = 100 * (size_t)MANY;
  for (size_t i = 0; i < count; i++) GC_CONS(pair, witness(i), pair, free_lists);
  collect_and_reuse();
  for (size_t i = count; i--; pair = pair[1]) REQUIRE(is_witness(pair[0], i));
}

static size_t refused_bytes;

static void *refuse(size_t bytes) {
  refused_bytes = bytes;
  return NULL;
}

CASE(running_out_of_memory) {
  GC_INIT();
  GC_set_warn_proc(GC_ignore_warn_proc);
  volatile size_t absurd = SIZE_MAX;
  REQUIRE(!GC_malloc(absurd) && !GC_malloc_atomic(absurd - 8) && !GC_get_oom_fn()(1));
  GC_set_oom_fn(refuse);
  void *kept = witness(1);
  REQUIRE(!GC_realloc(kept, absurd / 4) && refused_bytes >= absurd / 4 && is_witness(kept, 1));

  const size_t limit = 16 << 20, bytes = 10000;
  GC_set_max_heap_size(limit);
  for (size_t total = 0; total < 4 * limit; total += bytes) REQUIRE(GC_malloc_atomic(bytes));
  size_t held = 0;
  for (void **list = NULL, **next; held <= limit && (next = GC_malloc(bytes)); list = next, held += bytes)
    *next = list;
  REQUIRE(held > limit / 2 && held <= limit && refused_bytes < 2 * bytes);
}

CASE(registered_roots) {
  GC_INIT();
  void **area = unseen(MANY), **links = unseen(MANY);
  GC_add_roots(area, area + MANY / 2);
  GC_add_roots(area, area + MANY / 2);
  GC_add_roots(area + MANY / 2, area + MANY);
  for (size_t i = 0; i < MANY; i++) {
    links[i] = area[i] = witness(i);
    GC_general_register_disappearing_link(&links[i], links[i]);
  }
  GC_remove_roots(area + 1, area + 2); /* no range lies wholly in it */
  collect_and_reuse();
  for (size_t i = 0; i < MANY; i++) REQUIRE(links[i] && is_witness(area[i], i));
  GC_remove_roots(area, area + MANY);
  collect();
  REQUIRE(cleared(links, MANY) >= MOST);
}
