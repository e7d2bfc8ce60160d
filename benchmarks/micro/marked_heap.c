/* Heaps for the benchmark of marking. */
#include "marked_heap.h"

#include "heap/cache.h"
#include "heap/large.h"
#include "heap/sweep.h"
#include "mark/mark.h"

#include <stdlib.h>
#include <string.h>

static struct cache *cache;
static void *roots[SHAPE_COUNT];

static uint64_t next_random(void) {
  static uint64_t state = 1;
  state = state * 6364136223846793005U + 1442695040888963407U;
  return state ^ state >> 32;
}

static void **allocate(size_t bytes) {
  if (bytes > MAX_SMALL_BYTES) return large_allocate(bytes, 0, true);
  struct bin *bin = &cache->bins[class_of(bytes)];
  if (bin->top == bin->bottom && !cache_refill(cache, class_of(bytes))) abort();
  return memset(bin_pop(bin), 0, bytes);
}

static void shuffle(void **items, size_t count) {
  for (size_t i = count - 1; i > 0; i--) {
    size_t other = next_random() % (i + 1);
    void *item = items[i];
    items[i] = items[other];
    items[other] = item;
  }
}

static void *build_dense(size_t nodes) {
  if (!nodes) return NULL;
  void **node = allocate(16);
  node[0] = build_dense(nodes / 2);
  node[1] = build_dense((nodes - 1) / 2);
  return node;
}

static void *build_chain(void) {
  void *head = NULL;
  for (int i = 0; i < 16; i++) {
    void **cell = allocate(64);
    cell[0] = head;
    head = cell;
  }
  return head;
}

static void *build_noise(void) {
  uint64_t *block = (uint64_t *)allocate(4 * KIB);
  for (size_t i = 0; i < 4 * KIB / sizeof *block; i++) block[i] = next_random();
  return block;
}

static void *build_node(void) {
  return allocate(64);
}

static void **build_table(void *(*build)(void), size_t count) {
  void **table = allocate(count * sizeof *table);
  for (size_t i = 0; i < count; i++) table[i] = build();
  shuffle(table, count);
  return table;
}

static void *build_scattered(size_t count) {
  void **nodes = build_table(build_node, count);
  for (size_t i = 1; i < count; i++) ((void **)nodes[(i - 1) / 2])[(i - 1) % 2] = nodes[i];
  void *root = nodes[0];
  large_free(nodes);
  return root;
}

bool marked_heap_choose(const char *kernel, bool any_form) {
  for (enum scan_choice choice = SCAN_AVX512; choice <= SCAN_SCALAR; choice++) {
    if (!scan_kernel_for(choice) || strcmp(scan_kernel_for(choice)->name, kernel) != 0) continue;
    mark_configure(scan_kernel_for(choice), any_form ? POINTERS_ANY : POINTERS_ALIGNED);
    return true;
  }
  return false;
}

void marked_heap_build(enum heap_shape shape) {
  if (!cache) {
    heap_init();
    cache = cache_create();
  }
  if (roots[shape]) return;
  if (shape == SHAPE_DENSE) roots[shape] = build_dense(MARKED_HEAP_BYTES / 16);
  if (shape == SHAPE_CHAINS) roots[shape] = build_table(build_chain, MARKED_HEAP_BYTES / KIB);
  if (shape == SHAPE_SCATTERED) roots[shape] = build_scattered(MARKED_HEAP_BYTES / 64);
  if (shape == SHAPE_NO_POINTERS) roots[shape] = build_table(build_noise, MARKED_HEAP_BYTES / (4 * KIB));
}

size_t marked_heap_mark(enum heap_shape shape) {
  struct marker *marker = marker_acquire();
  heap_begin_marking();
  queue_reset();
  mark_words(marker, (struct range){(uintptr_t)&roots[shape], (uintptr_t)&roots[shape + 1]});
  queue_open();
  while (!mark_is_finished(true)) mark_some(marker, (struct mark_budget){SIZE_MAX, UINT64_MAX});
  queue_close();
  marker_release(marker);
  return queue_tally().marked_bytes;
}

void marked_heap_clear(void) {
  heap_end_marking(SWEEP_KEEP);
  sweep_finish();
}
