/* What is a root, and roots by range. The hazards that are linked in cover stacks, registers and storage. */
#include "api_case.h"

#include <dlfcn.h>

#define SLOTS_BYTES (WITNESSES * sizeof(void *))

static void **own_slots(void) {
  return memset(libc_malloc(3 * SLOTS_BYTES), 0, 3 * SLOTS_BYTES);
}

CASE(other_memory_is_none_by_default, "alone") {
  void **slots = own_slots();
  CHECK(!gleaner_base(slots));
  slots_are_not_searched(slots);
  slots_are_not_searched(map_private(PAGE));
}

CASE(other_memory_is_one_on_request, "ROOTS=all alone") {
  slots_are_searched(own_slots());
  slots_are_searched(map_private(PAGE));
}

static void check_range(void **start, size_t bytes) {
  void **last = start + bytes / sizeof *start - WITNESSES;
  CHECK(gleaner_add_roots(start, bytes) == 0 && gleaner_add_roots(start, bytes) == 0);
  slots_are_searched(start);
  slots_are_searched(last);
  CHECK(gleaner_remove_roots(start, bytes) == 0);
  slots_are_not_searched(last);
}

CASE(small_and_large_ranges, "alone") {
  check_range(own_slots() + 1, 2 * SLOTS_BYTES);
  check_range((void **)map_private(9 * MIB) + 1, 8 * MIB);
}

CASE(ranges_are_a_set, "alone") {
  void **slots = own_slots();
  CHECK(gleaner_add_roots(slots, 2 * SLOTS_BYTES) == 0);
  CHECK(gleaner_add_roots(slots + WITNESSES, 2 * SLOTS_BYTES) == 0);
  CHECK(gleaner_remove_roots(slots + WITNESSES, SLOTS_BYTES) == 0);
  slots_are_searched(slots);
  slots_are_not_searched(slots + WITNESSES);
  slots_are_searched(slots + 2 * WITNESSES);
  CHECK(gleaner_add_roots(NULL, 0) == 0 && gleaner_remove_roots(map_private(PAGE), PAGE) == 0);
}

CASE(many_ranges) {
  void **slots = map_private(MIB);
  for (size_t i = 0; i < 2000; i++) {
    void **slot = slots + i * 7919 % 2000 * 8;
    CHECK(gleaner_add_roots(slot, sizeof *slot) == 0);
    *slot = witness_leaf(16);
  }
  witnesses_survive();
}

CASE(range_in_a_pointer_free_block) {
  void **block = gleaner_malloc_pointer_free(SLOTS_BYTES);
  CHECK(gleaner_add_roots(block, SLOTS_BYTES) == 0);
  slots_are_searched(block);
  CHECK(gleaner_remove_roots(block, SLOTS_BYTES) == 0);
  slots_are_not_searched(block);
}

CASE(removal_leaves_other_roots) {
  static void *slots[WITNESSES];
  CHECK(gleaner_remove_roots(slots, sizeof slots) == 0);
  slots_are_searched(slots);
}

static char *guarded;

static void add_and_remove_guarded(void) {
  CHECK(gleaner_add_roots(guarded, 3 * PAGE) == 0 && gleaner_remove_roots(guarded, 3 * PAGE) == 0);
}

/* Only under the barrier does removal read the range. Nothing here deletes a pointer to a live block. */
CASE(range_with_a_guard_page, "TRACKER=barrier alone") {
  CHECK(gleaner_use_barrier());
  guarded = map_private(3 * PAGE);
  CHECK(mprotect(guarded + PAGE, PAGE, PROT_NONE) == 0);
  ballast(100000);
  while_churning(2, add_and_remove_guarded);
}

CASE(library_that_is_unloaded, "alone") {
  void *plugin = dlopen(sibling_path("libplugin.so"), RTLD_NOW);
  CHECK(plugin);
  witnesses_fill(dlsym(plugin, "plugin_data"));
  witnesses_survive();
  CHECK(dlclose(plugin) == 0);
  witnesses_vanish();
}

static void *allocate_and_hold(void *unused) {
  void *slots[WITNESSES];
  witnesses_fill(slots);
  for (int i = 0; i < 4; i++) {
    leak(256 * KIB);
    CHECK(gleaner_collect());
  }
  for (int i = 0; i < WITNESSES; i++) CHECK(witness_is_whole(slots[i]));
  return unused;
}

CASE(threads_that_allocate_and_collect) {
  pthread_t threads[6];
  for (size_t i = 0; i < COUNT(threads); i++) threads[i] = thread_start(allocate_and_hold, NULL);
  for (size_t i = 0; i < COUNT(threads); i++) thread_join(threads[i]);
  witnesses_vanish();
}

static void *volatile handed[WITNESSES];

static void hold_without_a_call(void) {
  void *volatile slots[WITNESSES];
  for (int i = 0; i < WITNESSES; i++) {
    slots[i] = handed[i];
    handed[i] = NULL;
  }
  park();
  CHECK(slots[0]);
}

CASE(thread_that_never_calls, "alone") {
  witnesses_fill((void **)handed);
  survive_while_parked(hold_without_a_call);
  witnesses_vanish();
}

static void *hold_amid_deep_frame(void *unused) {
  void *slots[MIB / sizeof(void *)];
  witnesses_fill(slots + COUNT(slots) / 2);
  witnesses_survive();
  CHECK(witness_is_whole(slots[COUNT(slots) / 2]));
  return unused;
}

CASE(stack_in_shared_memory) {
  pthread_t thread;
  pthread_attr_t attributes;
  void *stack = mmap(NULL, 2 * MIB, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  CHECK(stack != MAP_FAILED && pthread_attr_init(&attributes) == 0);
  CHECK(pthread_attr_setstack(&attributes, stack, 2 * MIB) == 0);
  CHECK(pthread_create(&thread, &attributes, hold_amid_deep_frame, NULL) == 0);
  thread_join(thread);
}
