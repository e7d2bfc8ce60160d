/* Marking random heaps: every kernel gives the same marks, alone and in parallel, and they are a model's. */
#include "heap/sweep.h"
#include "mark/mark.h"
#include "os/memory.h"
#include "test_heap.h"

#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <string.h>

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
    if (cases[i].in_noise) test_fill_with_noise(&choices, holder, 512);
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
      cmocka_unit_test(a_pointer_may_straddle_any_cut),
      cmocka_unit_test(a_dirty_page_is_scanned_only_where_it_is_black),
      cmocka_unit_test(noise_holds_a_large_block_only_by_its_head_or_untagged),
      cmocka_unit_test(a_visit_has_room_for_every_slot),
      cmocka_unit_test(altered_and_watched_spans_are_marked_alike),
      cmocka_unit_test(a_child_of_fork_forgets_a_stint),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
