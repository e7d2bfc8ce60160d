/* Finalizers and disappearing links. */
#include "case.h"

#include <gc/javaxfc.h>
#include <pthread.h>
#include <stdio.h>

typedef void registrar(void *, GC_finalization_proc, void *, GC_finalization_proc *, void **);

static size_t heads, tails;

static NOINLINE void make_pairs(registrar *for_head, registrar *for_tail, bool cyclic) {
  heads = tails = 0;
  for (size_t i = 0; i < MANY; i++) {
    void **head = GC_malloc(24), **tail = GC_malloc(24);
    *head = tail;
    if (cyclic) *tail = head;
    for_head(head, count_call, &heads, NULL, NULL);
    for_tail(tail, count_call, &tails, NULL, NULL);
  }
}

static void require_heads_first(void) {
  collect();
  REQUIRE(heads >= MOST && tails == 0);
  collect();
  REQUIRE(tails >= MOST);
}

CASE(finalizers_run_in_order) {
  GC_INIT();
  GC_disable();
  make_pairs(GC_register_finalizer, GC_register_finalizer, false);
  GC_enable();
  require_heads_first();
}

CASE(finalizers_that_wait_for_unordered_ones) {
  GC_set_java_finalization(1);
  GC_INIT();
  GC_disable();
  make_pairs(GC_register_finalizer_no_order, GC_register_finalizer_unreachable, false);
  GC_enable();
  require_heads_first();
}

CASE(cycles_are_finalized_only_without_order) {
  GC_INIT();
  GC_set_warn_proc(GC_ignore_warn_proc);
  make_pairs(GC_register_finalizer, GC_register_finalizer_ignore_self, true);
  collect();
  collect();
  REQUIRE(heads == 0 && tails == 0);
  make_pairs(GC_register_finalizer_no_order, GC_register_finalizer_no_order, true);
  collect();
  REQUIRE(heads >= MOST && tails == heads);
}

CASE(pointers_to_itself) {
  GC_INIT();
  GC_set_warn_proc(GC_ignore_warn_proc);
  for (size_t i = 0; i < 2 * (size_t)MANY; i++) {
    void **block = GC_malloc(24);
    *block = block + 1;
    (i % 2 ? GC_register_finalizer : GC_register_finalizer_ignore_self)(block, count_call,
                                                                        i % 2 ? &tails : &heads, NULL, NULL);
  }
  collect();
  REQUIRE(heads >= MOST && tails == 0);
}

CASE(a_finalizer_replaces_the_last) {
  GC_INIT();
  GC_finalization_proc old = count_call;
  void *old_data = &old;
  GC_register_finalizer(&heads, count_call, &heads, &old, &old_data);
  REQUIRE(!old && !old_data);
  for (size_t i = 0; i < 2 * (size_t)MANY; i++) {
    void *block = GC_malloc_atomic(8);
    GC_register_finalizer(block, count_call, &tails, &old, &old_data);
    REQUIRE(!old && !old_data);
    GC_register_finalizer_no_order(block, i % 2 ? count_call : NULL, &heads, &old, &old_data);
    REQUIRE(old == count_call && old_data == &tails);
  }
  collect();
  REQUIRE(heads >= MOST && heads <= MANY && tails == 0);
}

static void *volatile revived[MANY];

static void revive(void *block, void *data) {
  size_t number = ((size_t *)block)[1];
  REQUIRE(is_witness(*(void **)block, number) && is_witness(data, number + 1));
  revived[number] = block;
  heads++;
  GC_register_finalizer(block, count_call, &tails, NULL, NULL);
  witness(0);
}

static void notify(void) {
  static bool inside;
  REQUIRE(!inside && GC_should_invoke_finalizers());
  inside = true;
  witness(0);
  inside = false;
  tails++;
}

CASE(finalizers_on_demand_may_revive) {
  GC_set_finalize_on_demand(1);
  GC_INIT();
  GC_set_finalizer_notifier(notify);
  void **short_links = unseen(MANY), **long_links = unseen(MANY);
  for (size_t i = 0; i < MANY; i++) {
    void **block = short_links[i] = long_links[i] = GC_malloc(16);
    block[0] = witness(i);
    block[1] = (void *)i;
    GC_register_finalizer(block, revive, witness(i + 1), NULL, NULL);
    GC_general_register_disappearing_link(&short_links[i], block);
    GC_register_long_link(&long_links[i], block);
  }
  GC_word first = GC_get_gc_no();
  tails = 0;
  collect_and_reuse();
  collect_and_reuse();
  REQUIRE(heads == 0 && tails >= 2 && tails <= GC_get_gc_no() - first + 1);
  REQUIRE(cleared(short_links, MANY) >= MOST && cleared(long_links, MANY) == 0);
  GC_set_finalizer_notifier(NULL);
  tails = 0;
  REQUIRE(GC_invoke_finalizers() >= MOST && heads >= MOST && !GC_should_invoke_finalizers());
  collect_and_reuse();
  for (size_t i = 0; i < MANY; i++) {
    REQUIRE(!revived[i] || (long_links[i] == revived[i] && is_witness(*(void **)revived[i], i)));
    revived[i] = NULL;
  }
  collect();
  GC_invoke_finalizers();
  collect();
  REQUIRE(tails >= MOST && cleared(long_links, MANY) >= MOST);
}

static void require_thread(void *block, void *thread) {
  REQUIRE(pthread_equal((pthread_t)thread, pthread_self()));
  count_call(block, &heads);
  witness(0);
}

CASE(finalizers_run_inside_allocation) {
  GC_INIT();
  for (size_t i = 0; i < MANY; i++)
    GC_register_finalizer(witness(i), require_thread, (void *)pthread_self(), NULL, NULL);
  for (size_t i = 0; heads < MOST; i++) REQUIRE(witness(i) && i < 10000000);
}

CASE(finalizing_everything) {
  GC_INIT();
  void *kept = witness(1);
  GC_register_finalizer_no_order(kept, count_call, &heads, NULL, NULL);
  GC_finalize_all();
  REQUIRE(heads == 1 && is_witness(kept, 1));
}

CASE(answers_about_links) {
  GC_INIT();
  void **links = unseen(3), *kept = witness(1);
  printf("%d", GC_general_register_disappearing_link(&links[0], kept));
  printf("%d", GC_general_register_disappearing_link(&links[0], kept));
  printf("%d", GC_general_register_disappearing_link(&links[1], kept));
  printf("%d", GC_move_disappearing_link(&links[0], &links[1]));
  printf("%d", GC_move_disappearing_link(&links[0], &links[0]));
  printf("%d", GC_move_disappearing_link(&links[2], &links[0]));
  printf("%d", GC_move_disappearing_link(&links[0], &links[2]));
  printf("%d", GC_unregister_disappearing_link(&links[0]));
  printf("%d", GC_unregister_long_link(&links[2]));
  printf("%d", GC_unregister_disappearing_link(&links[2]));
  printf("%d", GC_register_long_link(&links[2], kept));
  printf("%d", GC_move_long_link(&links[2], &links[0]));
  printf("%d", GC_unregister_long_link(&links[0]));
  printf("%d\n", GC_unregister_disappearing_link(NULL));
  GC_reachable_here(kept);
}

CASE(links_follow_their_last_registration) {
  GC_INIT();
  void **left = unseen(MANY), **moved = unseen(MANY), **renewed = unseen(MANY), *kept = witness(1);
  for (size_t i = 0; i < MANY; i++) {
    void *block = witness(i);
    left[i] = moved[i] = renewed[i] = (void *)GC_HIDE_POINTER(block);
    GC_general_register_disappearing_link(&left[i], block);
    GC_move_disappearing_link(&left[i], &moved[i]);
    GC_general_register_disappearing_link(&renewed[i], block);
    GC_general_register_disappearing_link(&renewed[i], kept);
    GC_reachable_here(block);
  }
  collect();
  REQUIRE(cleared(left, MANY) == 0 && cleared(moved, MANY) >= MOST && cleared(renewed, MANY) == 0);
  GC_reachable_here(kept);
}

CASE(a_link_ends_with_the_block_that_holds_it) {
  GC_INIT();
  static void *volatile targets[MANY];
  for (size_t i = 0; i < MANY; i++)
    GC_general_register_disappearing_link(GC_malloc(40), targets[i] = GC_malloc_atomic(8));
  collect();
  static void *successors[4 * MANY];
  for (size_t i = 0; i < 4 * (size_t)MANY; i++) successors[i] = witness(i);
  for (size_t i = 0; i < MANY; i++) targets[i] = NULL;
  collect();
  for (size_t i = 0; i < 4 * (size_t)MANY; i++) REQUIRE(is_witness(successors[i], i));
}

CASE(a_link_breaks_a_cycle_of_finalizers) {
  GC_INIT();
  GC_disable();
  for (size_t i = 0; i < MANY; i++) {
    void **head = GC_malloc(24), **tail = GC_malloc(24);
    *head = tail;
    tail[1] = head;
    GC_register_disappearing_link(&tail[1]);
    GC_register_finalizer(head, count_call, &heads, NULL, NULL);
    GC_register_finalizer(tail, count_call, &tails, NULL, NULL);
  }
  GC_enable();
  require_heads_first();
}
