/* A wrong free is named in a message, and leaves the heap whole. */
#include "hazard.h"

#include <stdio.h>

static void *announced(void *address) {
  dprintf(STDOUT_FILENO, "misused: %p\n", address);
  return address;
}

/* If a slot had been freed twice, two of these would be one. */
static void check_heap(size_t bytes) {
  static unsigned char *volatile blocks[200];
  for (size_t i = 0; i < COUNT(blocks); i++) blocks[i] = memset(allocate(bytes), (int)i, bytes);
  churn();
  for (size_t i = 0; i < COUNT(blocks); i++) {
    CHECK(all_bytes_are(blocks[i], (int)i, bytes));
    free(blocks[i]);
    blocks[i] = NULL; /* or it would hold whatever gets the slot next */
  }
}

static void free_twice(size_t bytes) {
  void *volatile block = allocate(bytes), *other = allocate(bytes);
  announced(block);
  free(block);
  free(other);
  free(block);
  check_heap(bytes);
}

CASE(double_free, "misuses") {
  free_twice(100);
}
CASE(double_free_of_large_block, "misuses") {
  free_twice(50000);
}

static void *release(void *block) {
  free(block);
  return NULL;
}

CASE(double_free_across_threads, "misuses") {
  void *block = announced(allocate(5000));
  free(block);
  thread_join(thread_start(release, block));
  check_heap(5000);
}

CASE(realloc_after_free, "misuses") {
  void *volatile block = announced(allocate(100));
  free(block);
  CHECK(!realloc(block, 5000));
  check_heap(100);
}

static void free_inside(size_t bytes, size_t offset) {
  witnesses_forget();
  char *volatile block = witness_leaf(bytes);
  free(announced(block + offset));
  check_heap(bytes);
  CHECK(witness_is_whole(block));
  free(block);
}

CASE(interior, "misuses") {
  free_inside(100, 1);
  free_inside(100, 16);
  free_inside(50000, 16);
  free_inside(50000, 2 * PAGE);
}

CASE(foreign, "misuses") {
  static char in_data[64];
  char on_stack[64];
  void *addresses[] = {in_data, on_stack, map_private(PAGE), (void *)16, (void *)-PAGE};
  for (size_t i = 0; i < COUNT(addresses); i++) free(announced(addresses[i]));
  check_heap(64);
}

CASE(beyond_the_heap, "misuses") {
  free(announced((char *)allocate(16) + 4096 * MIB));
  check_heap(16);
}
