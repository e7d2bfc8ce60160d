/* Finalizers and cleanups. */
#include "support.h"

#include <errno.h>
#include <string.h>

struct cell {
  struct cell *next;
  size_t number;
};

static size_t finalized, cleaned;
static void *volatile root;
static gleaner_weak *volatile weak;
static uintptr_t hidden;

static struct cell *new_cell(struct cell *next, size_t number, size_t bytes) {
  struct cell *cell = allocate(bytes);
  STORE(cell->next, next);
  cell->number = number;
  return cell;
}

static void finalize_in_turn(void *block, void *data) {
  const struct cell *cell = block;
  REQUIRE(!data && cell->number == finalized++);
  for (; cell->next; cell = cell->next)
    REQUIRE(gleaner_base(cell->next) && cell->next->number == cell->number + 1);
}

static void make_chain(void) {
  static const size_t sizes[] = {16, 16, 3 * MIB, 48, 40000, 16};
  struct cell *cell = NULL;
  for (size_t i = COUNT_OF(sizes); i--;) {
    cell = new_cell(cell, i, sizes[i]);
    REQUIRE(!gleaner_set_finalizer(cell, finalize_in_turn, NULL));
  }
}

CASE(finalizers_run_in_dependency_order) {
  apart(make_chain);
  for (size_t count = 1; count <= 6; count++) {
    collect();
    REQUIRE(finalized == count);
  }
}

static void make_rings(void) {
  for (size_t bytes = 32; bytes < MIB; bytes *= 64) {
    struct cell *lonely = allocate(bytes);
    STORE(lonely->next, lonely + 1);
    REQUIRE(!gleaner_set_finalizer(lonely, count_finalizer, &finalized));
  }
  struct cell *first = new_cell(new_cell(NULL, 1, 48), 0, 48);
  STORE(first->next->next, first);
  REQUIRE(!gleaner_set_finalizer(first, count_finalizer, &finalized));
  hidden = disguise(first);
  first = new_cell(new_cell(NULL, 1, 64), 0, 64);
  STORE(first->next->next, first);
  REQUIRE(gleaner_add_cleanup(first, count_cleanup, &cleaned));
  REQUIRE(gleaner_add_cleanup(first->next, count_cleanup, &cleaned));
}

static void expect_ring(void) {
  const struct cell *first = reveal(hidden);
  REQUIRE(gleaner_base(first) && gleaner_base(first->next) && first->next->next == first);
}

CASE(a_cycle_stops_finalizers_but_not_cleanups) {
  around_cycles(make_rings, 4, expect_ring);
  REQUIRE(finalized == 3 && cleaned == 2);
}

static void resurrect(void *block, void *data) {
  REQUIRE(!gleaner_weak_get(weak) && !strcmp(data, "data") && !cleaned);
  if (++finalized == 1) REQUIRE(!gleaner_set_finalizer(block, resurrect, data));
  STORE(root, block);
}

static void make_phoenix(void) {
  struct cell *cell = new_cell(new_cell(NULL, 7, 32), 0, 16);
  STORE(weak, gleaner_weak_make(cell->next));
  REQUIRE(!gleaner_set_finalizer(cell, resurrect, memcpy(allocate(200), "data", 5)));
  REQUIRE(gleaner_add_cleanup(cell, count_cleanup, &cleaned));
  hidden = disguise(cell);
}

static void expect_and_drop_phoenix(void) {
  const struct cell *cell = root;
  REQUIRE(cell == reveal(hidden) && gleaner_base(cell->next) && cell->next->number == 7);
  REQUIRE(!gleaner_weak_get(weak) && gleaner_weak_make(cell->next) != weak);
  STORE(root, NULL);
}

static void expect_gone(void) {
  REQUIRE(!gleaner_base(reveal(hidden)));
}

CASE(a_finalizer_may_resurrect) {
  around_cycles(make_phoenix, 3, expect_and_drop_phoenix);
  REQUIRE(finalized == 1);
  around_cycles(NULL, 3, expect_and_drop_phoenix);
  REQUIRE(finalized == 2 && !cleaned);
  around_cycles(NULL, 1, expect_gone);
  REQUIRE(finalized == 2 && cleaned == 1);
}

static void replace_and_remove(void) {
  void *block = allocate(32);
  REQUIRE(!gleaner_set_finalizer(block, resurrect, NULL) &&
          !gleaner_set_finalizer(block, count_finalizer, &finalized));
  block = allocate(48);
  REQUIRE(!gleaner_set_finalizer(block, resurrect, NULL) && !gleaner_set_finalizer(block, NULL, NULL));
  hidden = disguise(block);
}

CASE(a_finalizer_can_be_replaced_or_removed) {
  around_cycles(replace_and_remove, 1, expect_gone);
  REQUIRE(finalized == 1 && !lifetime_count().notes);
}

enum { NEIGHBOURS = 4096 };

static void make_neighbours(void) {
  void **kept = allocate(NEIGHBOURS * sizeof *kept);
  STORE(root, kept);
  for (size_t i = 0; i < NEIGHBOURS; i++) {
    void *block = allocate(16);
    REQUIRE(!gleaner_set_finalizer(block, count_finalizer, &finalized));
    if (i % 2) STORE(kept[i], block);
  }
}

CASE(a_live_neighbour_holds_back_no_finalizer) {
  around_cycles(make_neighbours, 1, NULL);
  REQUIRE(finalized == NEIGHBOURS / 2);
}

static void make_of_each_kind(void) {
  static const uint64_t first_word = 1;
  void **blocks[] = {gleaner_malloc_pointer_free(16), gleaner_malloc_typed(gleaner_type_new(16, &first_word)),
                     gleaner_malloc_uncollectable(16)};
  for (size_t i = 0; i < COUNT_OF(blocks); i++) {
    STORE(blocks[i][1], allocate(100));
    REQUIRE(!gleaner_set_finalizer(blocks[i], count_finalizer, &finalized));
    REQUIRE(gleaner_add_cleanup(blocks[i][1], count_cleanup, &cleaned));
  }
  STORE(blocks[1][0], allocate(200));
  REQUIRE(gleaner_add_cleanup(blocks[1][0], count_cleanup, &cleaned));
}

CASE(a_finalized_block_is_traced_by_its_kind) {
  around_cycles(make_of_each_kind, 1, NULL);
  REQUIRE(finalized == 2 && cleaned == 2);
  collect();
  REQUIRE(finalized == 2 && cleaned == 3);
}

static gleaner_cleanup cleanups[5];

static void add_several(void) {
  char *block = allocate(100);
  for (size_t i = 0; i < COUNT_OF(cleanups); i++)
    cleanups[i] = gleaner_add_cleanup(block + 20 * i, count_cleanup, &cleaned);
  REQUIRE(gleaner_cancel_cleanup(cleanups[1]) && !gleaner_cancel_cleanup(cleanups[1]));
  /* It takes the place of the one cancelled. */
  REQUIRE(gleaner_add_cleanup(block, count_cleanup, &cleaned) && !gleaner_cancel_cleanup(cleanups[1]));
  hidden = disguise(block);
}

CASE(cleanups_can_be_cancelled_until_they_run) {
  REQUIRE(!gleaner_use_callback_thread(0));
  apart(add_several);
  REQUIRE(gleaner_collect() && gleaner_pending_callbacks() == 5 && !cleaned);
  apart(expect_gone);
  REQUIRE(gleaner_cancel_cleanup(cleanups[2]) && gleaner_run_callbacks() == 4 && cleaned == 4);
  REQUIRE(!gleaner_cancel_cleanup(cleanups[0]) && !gleaner_cancel_cleanup(0) &&
          !gleaner_cancel_cleanup(UINT64_MAX));
}

static void check_argument(void *argument) {
  REQUIRE(gleaner_base(argument) && gleaner_base(((struct cell *)argument)->next));
  cleaned++;
}

static void finalize_and_check(void *block, void *data) {
  check_argument(block);
  check_argument(data);
}

static void add_with_arguments(void) {
  REQUIRE(gleaner_add_cleanup(allocate(16), check_argument, new_cell(allocate(48), 0, 32)));
  REQUIRE(!gleaner_set_finalizer(new_cell(allocate(64), 0, 80), finalize_and_check,
                                 new_cell(allocate(96), 0, 112)));
}

CASE(waiting_callbacks_keep_what_they_need) {
  REQUIRE(!gleaner_use_callback_thread(0));
  apart(add_with_arguments);
  for (int i = 0; i < 3; i++) REQUIRE(gleaner_collect() && gleaner_pending_callbacks() == 2);
  REQUIRE(gleaner_run_callbacks() == 2 && cleaned == 3);
}

static void free_and_move(void) {
  for (size_t bytes = 32; bytes < MIB; bytes *= 64) {
    void *block = allocate(bytes);
    REQUIRE(!gleaner_set_finalizer(block, resurrect, NULL) &&
            gleaner_add_cleanup(block, count_cleanup, &cleaned));
    gleaner_free(block);
    REQUIRE(!gleaner_base(block) && allocate(bytes));
  }
  gleaner_run_callbacks();
  REQUIRE(cleaned == 3);
  void *block = allocate(32);
  REQUIRE(!gleaner_set_finalizer(block, count_finalizer, &finalized));
  REQUIRE(gleaner_add_cleanup(block, count_cleanup, &cleaned));
  STORE(root, gleaner_realloc(block, 5000));
}

static void drop_root(void) {
  STORE(root, NULL);
}

CASE(free_runs_cleanups_and_realloc_carries_callbacks) {
  around_cycles(free_and_move, 2, drop_root);
  REQUIRE(!finalized && cleaned == 3);
  around_cycles(NULL, 2, NULL);
  REQUIRE(finalized == 1 && cleaned == 4);
}

static void do_everything(void *argument) {
  for (size_t i = 0; i < 400; i++) allocate(20000);
  REQUIRE(gleaner_collect() && gleaner_weak_make(allocate(16)));
  gleaner_run_callbacks();
  if (++cleaned < 3) REQUIRE(gleaner_add_cleanup(allocate(16), do_everything, argument));
}

static void add_busy_cleanup(void) {
  REQUIRE(gleaner_add_cleanup(allocate(16), do_everything, NULL));
}

CASE(callbacks_may_allocate_and_collect) {
  around_cycles(add_busy_cleanup, 3, NULL);
  REQUIRE(cleaned == 3);
}

#define REFUSED(call) REQUIRE((errno = 0, (call) && errno == EINVAL))

CASE(misuse_is_refused) {
  char *block = allocate(64);
  char *freed = allocate(256);
  gleaner_free(freed);
  REFUSED(!gleaner_add_cleanup(block, count_cleanup, block));
  REFUSED(!gleaner_add_cleanup(block + 8, count_cleanup, block + 63));
  REFUSED(!gleaner_add_cleanup(block, NULL, NULL));
  REFUSED(!gleaner_add_cleanup(NULL, count_cleanup, &cleaned));
  REFUSED(!gleaner_add_cleanup(&cleaned, count_cleanup, &cleaned));
  REFUSED(!gleaner_add_cleanup(freed, count_cleanup, &cleaned));
  REFUSED(gleaner_set_finalizer(block + 16, count_finalizer, &finalized));
  REFUSED(gleaner_set_finalizer(block, count_finalizer, block + 1));
  REFUSED(gleaner_set_finalizer(NULL, count_finalizer, NULL));
  REFUSED(!gleaner_weak_make(freed));
  REFUSED(!gleaner_ephemeron_make(freed, NULL));
  REFUSED(!gleaner_ephemeron_make(NULL, block));
  REFUSED(!gleaner_pool_get(NULL));
  REQUIRE(!lifetime_count().notes);
}

/* Only the number outlives the first statement, as a descriptor would. */
static void use_resource(void) {
  struct cell *cell = new_cell(NULL, 3, 16);
  REQUIRE(gleaner_add_cleanup(cell, count_cleanup, &cleaned));
  for (size_t left = cell->number; left; left--) {
    volatile char stale[8 * KIB];
    for (size_t i = 0; i < sizeof stale; i++) stale[i] = 0;
    collect();
    REQUIRE(!cleaned);
  }
  gleaner_keep_alive(cell);
}

CASE(keep_alive_holds_a_block) {
  around_cycles(use_resource, 1, NULL);
  REQUIRE(cleaned == 1);
}
