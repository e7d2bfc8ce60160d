/* The only pointer lies in the data of the program or of a library, or has been left with libc. */
#include "hazard.h"

#include <search.h>
#include <stdio.h>

static void hold_in(void **slots) {
  witnesses_fill(slots);
  witnesses_survive();
  explicit_bzero(slots, WITNESSES * sizeof *slots);
  witnesses_vanish();
}

static void *initialised[WITNESSES] = {initialised};
static void *zeroed[MIB];

CASE(data) {
  hold_in(initialised);
}
CASE(end_of_bss) {
  hold_in(zeroed + COUNT(zeroed) - WITNESSES);
}
CASE(loaded_library) {
  hold_in(plugin_symbol(0, "plugin_data"));
}

static void check_at_exit(int status, void *block) {
  CHECK(status == 0 && *(void **)block);
}

CASE(exit_handler_argument) {
  for (int i = 0; i < WITNESSES; i++) CHECK(on_exit(check_at_exit, witness_new()) == 0);
  witnesses_survive();
}

CASE(stream_cookie) {
  for (int i = 0; i < WITNESSES; i++) CHECK(fopencookie(witness_new(), "r", (cookie_io_functions_t){0}));
  witnesses_survive();
}

static int compare_addresses(const void *a, const void *b) {
  return (a > b) - (a < b);
}

/* glibc keeps a node's colour in the low bit of a link. */
CASE(search_tree) {
  static void *root;
  for (int i = 0; i < WITNESSES; i++) CHECK(tsearch(witness_new(), &root, compare_addresses));
  witnesses_survive();
}
