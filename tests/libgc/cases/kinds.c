/* Typed blocks, kinds and mark procedures. */
#include "case.h"

#include <gc/gc_inline.h>
#include <gc/gc_mark.h>
#include <gc/gc_typed.h>
#include <stdio.h>
#include <stdlib.h>

/* Fills `count` blocks of `words` words with pointers, and requires that just those at `first`, `first +
 * step` and so on, below `end`, keep their blocks alive. */
static void require_layout(void **(*make)(size_t bytes), size_t words, size_t first, size_t step,
                           size_t end) {
  size_t count = MANY / words + 1, dead = 0, expected = 0;
  void ***blocks = GC_malloc(count * sizeof *blocks), **links = unseen(count * words);
  for (size_t i = 0; i < count * words; i++) {
    if (i % words == 0) blocks[i / words] = make(words * sizeof(void *));
    REQUIRE(!blocks[i / words][i % words]);
    links[i] = blocks[i / words][i % words] = witness(i);
    GC_general_register_disappearing_link(&links[i], links[i]);
  }
  collect_and_reuse();
  for (size_t i = 0; i < count * words; i++) {
    size_t word = i % words;
    bool traced = word >= first && word < end && (word - first) % step == 0;
    REQUIRE(!traced || (links[i] && is_witness(blocks[i / words][word], i)));
    expected += !traced;
    dead += !links[i];
  }
  REQUIRE(dead * MANY >= expected * MOST);
}

static GC_descr descriptor;
static int kind;

static void **make_typed(size_t bytes) {
  return GC_malloc_explicitly_typed(bytes, descriptor);
}

static void **make_array(size_t bytes) {
  return GC_calloc_explicitly_typed(bytes / 24, 24, descriptor);
}

static void **make_of_kind(size_t bytes) {
  return GC_generic_malloc(bytes, kind);
}

CASE(typed_blocks) {
  GC_INIT();
  const GC_word odd_words[] = {0xaaaaaaaaaaaaaaaa, 0xaaaaaaaaaaaaaaaa, 0xaaaaaaaaaaaaaaaa};
  descriptor = GC_make_descriptor(odd_words, 4);
  require_layout(make_typed, 4, 1, 2, 4);
  require_layout(make_typed, 9, 1, 2, 4);
  require_layout(make_typed, 5000, 1, 2, 4);
  descriptor = GC_make_descriptor(odd_words, 150);
  require_layout(make_typed, 160, 1, 2, 150);
  descriptor = GC_make_descriptor(odd_words, 1);
  require_layout(make_typed, 3, 0, 1, 0);
  descriptor = GC_make_descriptor(odd_words, 2);
  require_layout(make_array, 3, 1, 3, 3);
  require_layout(make_array, 6000, 1, 3, 6000);
  volatile size_t absurd = (size_t)1 << 61;
  GC_set_warn_proc(GC_ignore_warn_proc);
  REQUIRE(!GC_calloc_explicitly_typed(absurd, 24, descriptor));
}

static int new_kind(GC_word template, bool add_size) {
  return (int)GC_new_kind(GC_new_free_list(), template, add_size, 1);
}

CASE(kinds_with_lengths_and_bitmaps) {
  GC_INIT();
  kind = new_kind(16 | GC_DS_LENGTH, false);
  require_layout(make_of_kind, 5, 0, 1, 2);
  kind = new_kind(GC_DS_LENGTH, true);
  require_layout(make_of_kind, 5, 0, 1, 5);
  kind = new_kind(GC_DS_LENGTH, false);
  require_layout(make_of_kind, 5, 0, 1, 0);
  kind = new_kind((GC_word)0x5 << 60 | GC_DS_BITMAP, false);
  require_layout(make_of_kind, 5, 1, 2, 4);

  size_t bytes = 0;
  REQUIRE(GC_get_kind_and_size(GC_realloc(make_of_kind(40), 400), &bytes) == kind && bytes >= 400);
  printf("%d %d %d %d\n", GC_get_kind_and_size(GC_malloc_atomic(1), NULL),
         GC_get_kind_and_size(GC_malloc(1), NULL), GC_get_kind_and_size(GC_malloc_uncollectable(1), NULL),
         GC_get_kind_and_size(GC_malloc_atomic_uncollectable(1), NULL));
}

CASE(descriptors_inside_blocks) {
  GC_INIT();
  static const GC_word type[] = {0, (GC_word)1 << 61 | GC_DS_BITMAP};
  int direct = new_kind(8 | GC_DS_PER_OBJECT, false);
  int indirect = new_kind((GC_word)(-8 - GC_INDIR_PER_OBJ_BIAS) | GC_DS_PER_OBJECT, false);
  static void **blocks[MANY];
  void **links = unseen(MANY);
  for (size_t i = 0; i < MANY; i++) {
    blocks[i] = GC_generic_malloc(32, i % 2 ? direct : indirect);
    blocks[i][i % 2] = i % 2 ? (void *)type[1] : (void *)type;
    blocks[i][2] = witness(i);
    links[i] = blocks[i][3] = witness(i);
    GC_general_register_disappearing_link(&links[i], links[i]);
  }
  collect_and_reuse();
  for (size_t i = 0; i < MANY; i++) REQUIRE(is_witness(blocks[i][2], i));
  REQUIRE(cleared(links, MANY) >= MOST);
}

/* As a thread of Guile's does, a node keeps its pointers in memory that the collector does not know. */
struct node {
  void *free_list_link;
  void **outside; /* the next node, and a witness */
};

enum { ENVIRONMENT = 77 };

static struct GC_ms_entry *mark_node(GC_word *block, struct GC_ms_entry *top, struct GC_ms_entry *limit,
                                     GC_word environment) {
  void **outside = ((struct node *)block)->outside;
  if (environment != ENVIRONMENT) abort();
  for (size_t i = 0; outside && i < 2; i++) top = GC_MARK_AND_PUSH(outside[i], top, limit, NULL);
  return top;
}

static NOINLINE struct node *make_chain(size_t count) {
  void **outside = unseen(2 * count);
  struct node *first = NULL;
  for (size_t i = count; i--;) {
    struct node *node = GC_generic_malloc(sizeof *node, kind);
    node->outside = &outside[2 * i];
    node->outside[0] = first;
    node->outside[1] = witness(i);
    first = node;
  }
  return first;
}

static void check_chain(void *first, void *count) {
  size_t number = 0;
  for (struct node *node = first; node; node = node->outside[0])
    REQUIRE(is_witness(node->outside[1], number++));
  REQUIRE(number == (size_t)count);
}

CASE(mark_procedures) {
  GC_set_finalize_on_demand(1);
  GC_INIT();
  kind = new_kind(GC_MAKE_PROC(GC_new_proc(mark_node), ENVIRONMENT), false);
  const size_t count = 50 * (size_t)MANY;
  struct node *kept = make_chain(count);
  /* What waits for its finalizer is traced too. */
  for (size_t i = 0; i < MANY; i++)
    (i % 2 ? GC_register_finalizer : GC_register_finalizer_no_order)(make_chain(3), check_chain, (void *)3,
                                                                     NULL, NULL);
  collect_and_reuse();
  collect_and_reuse();
  check_chain(kept, (void *)count);
  REQUIRE(GC_invoke_finalizers() >= MOST);
}

static void **pushed;
static GC_push_other_roots_proc push_earlier;

static void push_roots(void) {
  if (push_earlier) push_earlier();
  GC_push_all(pushed, pushed + MANY / 2);
  GC_push_all_eager(pushed + MANY / 2, pushed + MANY);
}

CASE(roots_that_the_program_pushes) {
  GC_INIT();
  pushed = unseen(MANY);
  push_earlier = GC_get_push_other_roots();
  GC_set_push_other_roots(push_roots);
  for (size_t i = 0; i < MANY; i++) pushed[i] = witness(i);
  collect_and_reuse();
  for (size_t i = 0; i < MANY; i++) REQUIRE(is_witness(pushed[i], i));
}

static volatile bool starting;

static void note_start(void) {
  starting = true;
}

static void *set_pusher(void *unused) {
  GC_set_push_other_roots(push_roots);
  return unused;
}

/* The list makes marking last, and the lock is taken just after a cycle has begun. */
CASE(pusher_is_set_under_the_lock) {
  GC_INIT();
  pushed = unseen(MANY);
  push_earlier = GC_get_push_other_roots();
  static void **volatile list;
  GC_set_start_callback(note_start);
  for (size_t i = 0; i < 400 * (size_t)MANY || !starting; i++) {
    starting = false;
    void **node = GC_malloc(sizeof *node);
    *node = list;
    list = node;
  }
  GC_call_with_alloc_lock(set_pusher, NULL);
  for (size_t i = 0; i < MANY; i++) pushed[i] = witness(i);
  collect_and_reuse();
  for (size_t i = 0; i < MANY; i++) REQUIRE(is_witness(pushed[i], i));
}

/* The links of such a list are not traced, so it must be whole when the call returns. */
CASE(pointer_free_lists_arrive_whole) {
  GC_INIT();
  GC_word before = GC_get_gc_no();
  while (GC_get_gc_no() < before + 5) {
    void *list = NULL;
    GC_generic_malloc_many(32, GC_I_PTRFREE, &list);
    for (void *block = list; block; block = GC_NEXT(block)) REQUIRE(GC_base(block) == block);
  }
}
