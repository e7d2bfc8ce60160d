/* What only libgc's interface uses: links, the other orders of finalizers, their queue, and procedures. */
#include "support.h"

#include "collect/allocator.h"
#include "collect/embedder.h"
#include "mark/custom.h"

static void *volatile root;
static void *outside[4];
static size_t calls[4];

static void set(void *block, enum finalizer_order order, size_t counter) {
  struct finalizer finalizer = {count_finalizer, &calls[counter], order, QUEUE_LIBGC};
  REQUIRE(lifetime_set_finalizer(block, finalizer, NULL, NULL) == LIFETIME_DONE);
}

static void run_queue(void) {
  while (lifetime_run_one(QUEUE_LIBGC)) continue;
}

static void **pointing_to(void *target, size_t bytes) {
  void **block = allocate(bytes);
  STORE(block[0], target);
  return block;
}

static void make_orders(void) {
  void **ring = pointing_to(pointing_to(NULL, 32), 32);
  STORE(*(void **)ring[0], ring);
  STORE(ring[1], allocate(48));
  set(ring, FINALIZE_UNORDERED, 0);
  set(ring[0], FINALIZE_UNORDERED, 0);
  set(ring[1], FINALIZE_UNREACHED, 1);
  void **lonely = allocate(64);
  STORE(lonely[0], lonely);
  set(lonely, FINALIZE_ORDERED, 2);
  void **ordered = pointing_to(allocate(80), 96);
  set(ordered, FINALIZE_ORDERED, 3);
  set(ordered[0], FINALIZE_UNORDERED, 1);
}

CASE(each_order_of_finalizers_holds) {
  around_cycles(make_orders, 2, NULL);
  REQUIRE(lifetime_pending[QUEUE_LIBGC] == 3 && !calls[0]);
  apart(run_queue);
  REQUIRE(calls[0] == 2 && calls[1] == 0 && calls[3] == 1);
  around_cycles(NULL, 1, run_queue);
  REQUIRE(calls[1] == 2 && calls[2] == 0);
  lifetime_queue_all(QUEUE_LIBGC);
  apart(run_queue);
  REQUIRE(calls[2] == 1 && !lifetime_count().notes);
}

CASE(replacing_a_finalizer_gives_the_old) {
  void *block = allocate(16);
  finalizer_function *function = count_finalizer;
  void *data = calls;
  REQUIRE(lifetime_set_finalizer(calls, (struct finalizer){0}, &function, &data) == LIFETIME_NOT_A_BLOCK);
  REQUIRE(!function && !data);
  set(block, FINALIZE_ORDERED, 1);
  REQUIRE(lifetime_set_finalizer(block, (struct finalizer){0}, &function, &data) == LIFETIME_DONE);
  REQUIRE(function == count_finalizer && data == &calls[1]);
}

static void link_to(void **slot, const void *target, enum link_length length) {
  *slot = calls;
  REQUIRE(lifetime_add_link(slot, target, length) == LIFETIME_DONE);
}

static void make_links(void) {
  void **block = pointing_to(allocate(32), 48);
  set(block, FINALIZE_UNORDERED, 0);
  STORE(root, gleaner_malloc_pointer_free(64));
  link_to(&outside[0], block[0], LINK_SHORT);
  link_to(&outside[1], block[0], LINK_LONG);
  link_to(&outside[2], calls, LINK_SHORT);
  link_to(root, block, LINK_SHORT);
}

CASE(long_links_outlast_finalizers) {
  around_cycles(make_links, 2, run_queue);
  REQUIRE(!outside[0] && outside[1] && calls[0] == 1);
  collect();
  REQUIRE(!outside[1] && outside[2] && !*(void **)root && lifetime_count().notes == 1);
}

static void move_links(void) {
  STORE(root, allocate(32));
  link_to(&outside[0], root, LINK_SHORT);
  link_to(&outside[1], allocate(48), LINK_SHORT);
  link_to(&outside[2], allocate(48), LINK_SHORT);
  outside[3] = calls;
  REQUIRE(lifetime_add_link(&outside[0], allocate(48), LINK_SHORT) == LIFETIME_DUPLICATE);
  REQUIRE(lifetime_move_link(&outside[1], &outside[0], LINK_SHORT) == LIFETIME_DUPLICATE);
  REQUIRE(lifetime_move_link(&outside[1], &outside[3], LINK_LONG) == LIFETIME_NOT_FOUND);
  REQUIRE(lifetime_move_link(&outside[1], &outside[3], LINK_SHORT) == LIFETIME_DONE);
  REQUIRE(lifetime_remove_link(&outside[2], LINK_SHORT) && !lifetime_remove_link(&outside[2], LINK_SHORT));
}

CASE(links_can_be_moved_and_removed) {
  around_cycles(move_links, 1, NULL);
  REQUIRE(!outside[0] && outside[1] && outside[2] && !outside[3] && !lifetime_count().notes);
}

static void make_links_in_blocks(void) {
  void **freed = allocate(48);
  STORE(root, allocate(32));
  link_to(allocate(64), root, LINK_SHORT);
  link_to(freed, root, LINK_SHORT);
  gleaner_free(freed);
  link_to(&outside[0], freed = allocate(80), LINK_SHORT);
  gleaner_free(freed);
  REQUIRE(!outside[0] && lifetime_count().notes == 1);
}

CASE(a_link_ends_with_the_block_that_holds_it) {
  around_cycles(make_links_in_blocks, 1, NULL);
  REQUIRE(!lifetime_count().notes);
}

static void trace_disguised(const struct tracer *tracer, void *block, size_t bytes) {
  (void)bytes;
  for (size_t i = 0; i < 2; i++) tracer->shade(tracer->context, (uintptr_t)reveal(((uintptr_t *)block)[i]));
}

/* It points to itself too. */
static void *new_custom(void *target) {
  uintptr_t *block = allocator_malloc_kind(KIND_TYPED, TYPE_CUSTOM, 32, true, NULL);
  REQUIRE(block);
  block[0] = disguise(target);
  block[1] = disguise(block);
  return block;
}

static void *counted_block(size_t bytes) {
  void *block = allocate(bytes);
  REQUIRE(gleaner_add_cleanup(block, count_cleanup, &calls[1]));
  return block;
}

static void make_customs(void) {
  set(new_custom(counted_block(48)), FINALIZE_UNORDERED, 0);
  set(new_custom(counted_block(64)), FINALIZE_IGNORE_SELF, 0);
  set(pointing_to(new_custom(counted_block(80)), 96), FINALIZE_ORDERED, 0);
}

CASE(a_finalizer_sees_what_a_procedure_finds) {
  /* A first cycle, so that the tracker has been used as in every case. */
  around_cycles(NULL, 1, NULL);
  custom_trace = trace_disguised;
  STORE_RELAXED(&embedder.one_stop, true);
  around_cycles(make_customs, 1, run_queue);
  REQUIRE(calls[0] == 3 && !calls[1]);
  collect();
  REQUIRE(calls[1] == 3);
}
