/* Marking random heaps: every kernel gives the same marks, alone and in parallel, and they are a model's. */
#include "heap/sweep.h"
#include "mark/mark.h"
#include "os/memory.h"
#include "test_heap.h"

#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <string.h>
#include <sys/mman.h>

#include <cmocka.h>

enum { NODES = 30000, MOST_EDGES = 3, ROOTS = 40, NONE = NODES };

static struct node {
  char *block;
  size_t bytes;
  uint32_t edges[MOST_EDGES];
  bool plain[MOST_EDGES]; /* aligned and untagged */
  bool reached;
} nodes[NODES];

static struct cache *cache;
static struct random choices;
static uintptr_t roots[ROOTS];
static uint32_t root_nodes[ROOTS];

static bool is_marked(const void *block) {
  const struct span *span = heap_span_at((uintptr_t)block);
  return span_is_live(span, span_slot_of(span, (uintptr_t)block));
}

static void *mark_until_finished(void *unused) {
  struct marker *marker = marker_acquire();
  /* Short stints, so that work changes hands often. */
  while (!mark_is_finished(true))
    if (!queue_has_work() || !mark_some(marker, (struct mark_budget){16 * KIB, UINT64_MAX})) sched_yield();
  marker_release(marker);
  return unused;
}

static void drain(size_t threads) {
  pthread_t helpers[8];
  queue_open();
  for (size_t i = 1; i < threads; i++)
    assert_int_equal(pthread_create(&helpers[i], NULL, mark_until_finished, NULL), 0);
  mark_until_finished(NULL);
  for (size_t i = 1; i < threads; i++) pthread_join(helpers[i], NULL);
  queue_close();
}

static void add_job(struct job job) {
  struct marker *marker = marker_acquire();
  mark_add_job(marker, job);
  marker_release(marker);
}

static void begin_marking_from(const uintptr_t *words, size_t count) {
  heap_end_marking(SWEEP_KEEP);
  sweep_finish();
  heap_begin_marking();
  queue_reset();
  struct marker *marker = marker_acquire();
  mark_words(marker, (struct range){(uintptr_t)words, (uintptr_t)(words + count)});
  marker_release(marker);
}

static void mark_from(const uintptr_t *words, size_t count, size_t threads) {
  begin_marking_from(words, count);
  drain(threads);
}

static void fill_with_noise(char *block, size_t bytes, bool rich_in_keys) {
  for (size_t i = 0; i < bytes; i++) block[i] = (char)random_below(&choices, 256);
  /* Any six bytes may then be an address, tagged or not, in or just outside the heap. */
  for (size_t i = 0; rich_in_keys && i + 6 <= bytes; i += 1 + random_below(&choices, 600)) {
    uintptr_t address = heap.base + random_below(&choices, (uint32_t)(heap_extent_bytes() * 4));
    address |= (uintptr_t)random_below(&choices, 2) << ADDRESS_BITS;
    memcpy(block + i, &address, 6);
  }
}

/* Each edge has a stretch of the block to itself. An odd one has zeros around it, so that it spells no other.
 */
static void link_node(uint32_t index) {
  struct node *node = &nodes[index];
  size_t edges = clamp_size(node->bytes / 16, 1, MOST_EDGES);
  size_t stretch = align_down(node->bytes / edges, 8);
  for (size_t i = 0; i < MOST_EDGES; i++) {
    node->edges[i] = NONE;
    if (i >= edges || random_below(&choices, 3) == 0) continue;
    uint32_t near = (index + 1 + random_below(&choices, 20)) % NODES;
    node->edges[i] = random_below(&choices, 2) ? near : random_below(&choices, NODES);
    const struct node *target = &nodes[node->edges[i]];
    uintptr_t word = (uintptr_t)target->block + random_below(&choices, (uint32_t)target->bytes);
    size_t offset = random_below(&choices, (uint32_t)stretch - 7);
    if (random_below(&choices, 8)) offset = align_down(offset, 8);
    if (!random_below(&choices, 8)) word |= (uintptr_t)(0x1fff0 + random_below(&choices, 16)) << ADDRESS_BITS;
    node->plain[i] = offset % 8 == 0 && !(word >> ADDRESS_BITS);
    memcpy(node->block + i * stretch + offset, &word, sizeof word);
  }
}

static void build_heap(void) {
  heap_end_marking(SWEEP_KEEP);
  sweep_finish();
  for (size_t i = 0; i < NODES; i++) {
    if (nodes[i].block) test_release(cache, nodes[i].block);
    nodes[i].block = test_allocate(cache, test_size(&choices));
    nodes[i].bytes = span_block_bytes(heap_span_at((uintptr_t)nodes[i].block));
    memset(nodes[i].block, 0, nodes[i].bytes);
  }
  for (uint32_t i = 0; i < NODES; i++) link_node(i);
  for (size_t i = 0; i < ROOTS; i++) {
    root_nodes[i] = random_below(&choices, NODES);
    roots[i] = (uintptr_t)nodes[root_nodes[i]].block;
  }
}

static size_t reach_in_model(enum pointer_forms forms) {
  static uint32_t stack[NODES * MOST_EDGES + ROOTS];
  size_t depth = ROOTS;
  size_t bytes = 0;
  memcpy(stack, root_nodes, sizeof root_nodes);
  for (size_t i = 0; i < NODES; i++) nodes[i].reached = false;
  while (depth) {
    struct node *node = &nodes[stack[--depth]];
    if (node->reached) continue;
    node->reached = true;
    bytes += node->bytes;
    for (size_t i = 0; i < MOST_EDGES; i++)
      if (node->edges[i] != NONE && (node->plain[i] || forms == POINTERS_ANY))
        stack[depth++] = node->edges[i];
  }
  return bytes;
}

/* Compares each kernel, alone and in parallel, with `reached`. */
static void expect_reached(enum pointer_forms forms, size_t bytes) {
  size_t unreached = 0;
  for (size_t i = 0; i < NODES; i++) unreached += !nodes[i].reached;
  assert_in_range(unreached, 100, NODES - 100);
  for (enum scan_choice choice = SCAN_AVX512; choice <= SCAN_SCALAR; choice++) {
    const struct scan_kernel *kernel = scan_kernel_for(choice);
    for (size_t threads = 1; kernel && threads <= 4; threads += 3) {
      mark_configure(kernel, forms);
      mark_from(roots, ROOTS, threads);
      for (size_t i = 0; i < NODES; i++)
        if (is_marked(nodes[i].block) != nodes[i].reached)
          fail_msg("%s, %zu threads: node %zu", kernel->name, threads, i);
      assert_int_equal(queue_tally().marked_bytes, bytes);
    }
  }
}

static void kernels_mark_what_the_model_reaches(void **state) {
  (void)state;
  for (int heaps = 0; heaps < 4; heaps++) {
    build_heap();
    expect_reached(POINTERS_ANY, reach_in_model(POINTERS_ANY));
    expect_reached(POINTERS_ALIGNED, reach_in_model(POINTERS_ALIGNED));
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
    fill_with_noise(bytes, sizeof bytes, true);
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
  fill_with_noise(block, bytes, false);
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

static char *zeroed(size_t bytes) {
  return memset(test_allocate(cache, bytes), 0, bytes);
}

static void a_pointer_may_straddle_any_cut(void **state) {
  (void)state;
  mark_configure(scan_kernel_for(SCAN_AUTO), POINTERS_ANY);
  char *holder = zeroed(2 * MIB);
  const size_t cuts[] = {SIFT_BYTES, OS_PAGE_BYTES, MARKER_COPY_BYTES, 64 * KIB, 256 * KIB};
  for (size_t i = 0; i < COUNT_OF(cuts) * 7; i++) {
    char *target = zeroed(64);
    char *place = holder + cuts[i / 7] - 1 - i % 7;
    memcpy(place, &target, sizeof target);
    mark_from((uintptr_t *)&holder, 1, 1);
    assert_true(is_marked(target));
    mark_from(NULL, 0, 1);
    add_job((struct job){.range = {(uintptr_t)holder, (uintptr_t)holder + MIB}, .kind = JOB_ROOT});
    drain(1);
    assert_true(is_marked(target));
    memset(place, 0, sizeof(uintptr_t));
  }
}

static void a_dirty_page_is_scanned_only_where_it_is_black(void **state) {
  (void)state;
  char *black = zeroed(1500);
  char *white = zeroed(1500);
  char *targets[] = {zeroed(700), zeroed(900)};
  mark_from((uintptr_t *)&black, 1, 1);
  memcpy(black + 1400, &targets[0], sizeof(char *));
  memcpy(white, &targets[1], sizeof(char *));
  add_job((struct job){.range = {heap.base, heap.base + heap_extent_bytes()}, .kind = JOB_HEAP});
  drain(1);
  assert_true(is_marked(targets[0]));
  assert_false(is_marked(targets[1]));
}

static void noise_holds_a_large_block_only_by_its_head_or_untagged(void **state) {
  (void)state;
  char *large = zeroed(MIB);
  char *holder = zeroed(512);
  const uintptr_t tag = (uintptr_t)0xbeef << 48;
  const struct {
    uintptr_t word;
    bool in_noise, holds;
  } cases[] = {{(uintptr_t)large + MIB / 2 + tag, true, false},
               {(uintptr_t)large + MIB / 2 + tag, false, true},
               {(uintptr_t)large + MIB / 2, true, true},
               {(uintptr_t)large + 100 + tag, true, true}};
  for (size_t i = 0; i < COUNT_OF(cases); i++) {
    memset(holder, 0, 512);
    if (cases[i].in_noise) fill_with_noise(holder, 512, false);
    memcpy(holder + 251, &cases[i].word, sizeof(uintptr_t));
    mark_from((uintptr_t *)&holder, 1, 1);
    assert_int_equal(is_marked(large), cases[i].holds);
  }
}

/* The span with the most slots, each reached from the one before, so that one visit lists them all. */
static void a_visit_has_room_for_every_slot(void **state) {
  (void)state;
  for (size_t id = 1; id < CLASS_COUNT; id++) assert_true(size_classes[id].slots < MOST_SPAN_SLOTS);
  const struct span *span = NULL;
  for (size_t in_a_row = 0; in_a_row < MOST_SPAN_SLOTS - 1;) {
    const struct span *last = span;
    span = heap_span_at((uintptr_t)zeroed(GRANULE_BYTES));
    in_a_row = span == last ? in_a_row + 1 : 1;
  }
  for (size_t i = 0; i < MOST_SPAN_SLOTS - 1; i++) {
    uintptr_t *words = (uintptr_t *)(span->start + i * GRANULE_BYTES);
    words[0] = span->start + (i + 1) * GRANULE_BYTES;
    words[1] = span->start + i / 2 * GRANULE_BYTES;
  }
  mark_from(&span->start, 1, 1);
  assert_int_equal(queue_tally().marked_bytes, (MOST_SPAN_SLOTS - 1) * GRANULE_BYTES);
}

static void ignore_slots(struct marker *marker, const struct span *span, size_t word, uint64_t slots) {
  (void)marker, (void)span, (void)word, (void)slots;
}

/* Of each four spans, one gets notes, one is altered, and one both. Marking never reads the notes. */
static void flag_spans(bool flagged) {
  for (size_t i = 0; i < NODES; i++) {
    struct span *span = heap_span_at((uintptr_t)nodes[i].block);
    uint32_t dice = flagged ? random_hash(span->start) : 0;
    atomic_store(&span->notes, dice & 1 ? (struct span_notes *)nodes : NULL);
    atomic_store(&span->altered, dice & 2);
  }
}

static void altered_and_watched_spans_are_marked_alike(void **state) {
  (void)state;
  build_heap();
  mark_watcher = ignore_slots;
  flag_spans(true);
  expect_reached(POINTERS_ANY, reach_in_model(POINTERS_ANY));
  flag_spans(false);
}

static jmp_buf abandoned;

static void abandon_stint(struct marker *marker, const struct span *span, size_t word, uint64_t slots) {
  (void)span, (void)word, (void)slots;
  if (marker->tally.marked_bytes && count_bits(marker->open_visits) > 1) longjmp(abandoned, 1);
}

/* A fork leaves a marker as its thread had it: here in the middle of a turn. */
static void a_child_of_fork_forgets_a_stint(void **state) {
  (void)state;
  build_heap();
  mark_watcher = abandon_stint;
  flag_spans(true);
  begin_marking_from(roots, ROOTS);
  if (!setjmp(abandoned)) {
    drain(1);
    fail_msg("no stint was abandoned");
  }
  queue_after_fork_in_child();
  flag_spans(false);
  expect_reached(POINTERS_ANY, reach_in_model(POINTERS_ANY));
}

int main(void) {
  test_heap_init();
  cache = cache_create();
  choices = test_random();
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(kernels_mark_what_the_model_reaches),
      cmocka_unit_test(kernels_agree_on_any_bytes_under_any_mask),
      cmocka_unit_test(kernels_find_the_same_in_listed_granules),
      cmocka_unit_test(a_pointer_may_straddle_any_cut),
      cmocka_unit_test(a_dirty_page_is_scanned_only_where_it_is_black),
      cmocka_unit_test(noise_holds_a_large_block_only_by_its_head_or_untagged),
      cmocka_unit_test(a_visit_has_room_for_every_slot),
      cmocka_unit_test(altered_and_watched_spans_are_marked_alike),
      cmocka_unit_test(a_child_of_fork_forgets_a_stint),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
