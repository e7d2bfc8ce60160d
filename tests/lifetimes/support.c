/* What the programs of this folder share. */
#include "support.h"

#include <sys/mman.h>
#include <unistd.h>

#define STACK_BYTES (256 * KIB)

void fail(const char *file, int line, const char *condition) {
  fprintf(stderr, "WRONG: %s:%d: %s\n", file, line, condition);
  _exit(STATUS_WRONG);
}

void *map(size_t bytes) {
  void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  REQUIRE(memory != MAP_FAILED);
  return memory;
}

struct apart apart_start(void *(*function)(void *), void *argument) {
  struct apart apart = {.stack = map(STACK_BYTES)};
  pthread_attr_t attributes;
  REQUIRE(!pthread_attr_init(&attributes) && !pthread_attr_setstack(&attributes, apart.stack, STACK_BYTES));
  REQUIRE(!pthread_create(&apart.thread, &attributes, function, argument));
  pthread_attr_destroy(&attributes);
  return apart;
}

void apart_join(struct apart apart) {
  REQUIRE(!pthread_join(apart.thread, NULL) && !munmap(apart.stack, STACK_BYTES));
}

static void *call(void *function) {
  ((void (*)(void))function)();
  return NULL;
}

void apart(void (*function)(void)) {
  apart_join(apart_start(call, (void *)function));
}

static void run_callbacks(void) {
  gleaner_run_callbacks();
}

void collect(void) {
  REQUIRE(gleaner_collect());
  apart(run_callbacks);
}

uint64_t cycles(void) {
  struct gleaner_counters counters;
  gleaner_get_counters(&counters, sizeof counters);
  return counters.cycles;
}

void *allocate(size_t bytes) {
  void *block = gleaner_malloc(bytes);
  REQUIRE(block);
  return block;
}

void around_cycles(void (*before)(void), unsigned count, void (*after)(void)) {
  if (before) apart(before);
  while (count--) collect();
  if (after) apart(after);
}

void count_cleanup(void *counter) {
  __atomic_fetch_add((size_t *)counter, 1, __ATOMIC_SEQ_CST);
}

void count_finalizer(void *block, void *counter) {
  REQUIRE(gleaner_base(block) == block);
  count_cleanup(counter);
}
