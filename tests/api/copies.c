/* A process has one heap, however many copies of gleaner it holds and whenever they are first called. */
#include "api_case.h"

#include <dlfcn.h>

CASE(blocks_of_malloc, "preloaded") {
  char *text = strdup("from libc");
  CHECK(gleaner_base(text + 3) == text);
  text = gleaner_realloc(text, 1000);
  CHECK(strcmp(text, "from libc") == 0);
  gleaner_free(text);
  CHECK(!gleaner_base(text));

  void *block = gleaner_malloc_pointer_free(100);
  libc_free(block);
  CHECK(!gleaner_base(block));
}

CASE(pointers_in_blocks_of_malloc, "preloaded") {
  void **slots = libc_malloc(WITNESSES * sizeof *slots);
  slots_are_searched(slots);
  slots_are_searched(map_private(PAGE));
}

CASE(no_barrier_beside_malloc, "preloaded") {
  void *block = gleaner_malloc(8), *slot = NULL;
  CHECK(!gleaner_use_barrier());
  gleaner_store(&slot, block);
  CHECK(gleaner_exchange(&slot, NULL) == block);
}

/* It has a copy of its own, from the archive. */
CASE(plugin_with_its_own_copy) {
  void *plugin = dlopen(sibling_path("libown_copy.so"), RTLD_NOW | RTLD_LOCAL);
  CHECK(plugin);
  void *(*make)(size_t) = (void *(*)(size_t))dlsym(plugin, "own_copy_allocate");
  int (*collect)(void) = (int (*)(void))dlsym(plugin, "own_copy_collect");
  void **slots = make(WITNESSES * sizeof *slots);
  uint64_t cycles = counters_now().cycles;
  CHECK(gleaner_base(slots) == slots && collect() && counters_now().cycles > cycles);
  CHECK(dlclose(plugin) == 0);
  slots_are_searched(slots);
  gleaner_keep_alive(slots);
}

static void *early[WITNESSES];

/* Before every constructor, libgleaner's too. */
static void allocate_early(int count, char **words, char **environment) {
  (void)environment;
  if (count == 2 && strcmp(words[1], "copies.called_before_constructors") == 0) witnesses_fill(early);
}
LISTED_IN(".preinit_array") static void (*const early_entry)(int, char **, char **) = allocate_early;

CASE(called_before_constructors) {
  witnesses_survive();
}
