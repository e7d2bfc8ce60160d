/* A program that was compiled with GC_DEBUG. */
#define GC_DEBUG
#include "case.h"

#include <gc/gc_mark.h>
#include <stdio.h>
#include <string.h>

CASE(debugging_variants) {
  GC_INIT();
  static size_t finalized;
  void **holder = GC_MALLOC_UNCOLLECTABLE(MANY * sizeof *holder), **links = unseen(MANY);
  for (size_t i = 0; i < MANY; i++) {
    void **kept = GC_REALLOC(GC_MALLOC(8), 80);
    REQUIRE(GC_USR_PTR_FROM_BASE(GC_base(kept)) == kept && !kept[9]);
    GC_PTR_STORE(kept, witness(i));
    GC_PTR_STORE_AND_DIRTY(&holder[i], kept);
    links[i] = GC_MALLOC_ATOMIC(24);
    GC_GENERAL_REGISTER_DISAPPEARING_LINK(&links[i], links[i]);
    GC_REGISTER_FINALIZER(links[i], count_call, &finalized, NULL, NULL);
  }
  collect_and_reuse();
  for (size_t i = 0; i < MANY; i++) REQUIRE(is_witness(*(void **)holder[i], i));
  REQUIRE(finalized >= MOST && cleared(links, MANY) >= MOST);
  GC_FREE(holder);
  char *text = GC_STRDUP("debugged");
  printf("%s %s\n", GC_PTR_ADD(text, 2), GC_STRNDUP(text, 5));
}

static size_t complaints;

static void complain_of_one(void *pointer) {
  (void)pointer;
  complaints++;
}

static void complain_of_two(void *first, void *second) {
  complain_of_one(first == second ? first : NULL);
}

CASE(checks_of_pointers) {
  GC_INIT();
  GC_same_obj_print_proc = complain_of_two;
  GC_is_visible_print_proc = complain_of_one;
  char *first = GC_malloc(40), *second = GC_malloc(40), *cursor = first;
  REQUIRE(GC_same_obj(first + 40, first) == first + 40 && GC_same_obj(&complaints, &cursor) && !complaints);
  REQUIRE(GC_pre_incr((void **)&cursor, 8) == first + 8 && GC_post_incr((void **)&cursor, 8) == first + 8);
  REQUIRE(cursor == first + 16 && GC_is_visible(cursor) == cursor && !complaints);
  GC_same_obj(first, second);
  GC_same_obj(first, &complaints);
  GC_is_visible(first + 1);
  printf("%zu complaints\n", complaints);
}
