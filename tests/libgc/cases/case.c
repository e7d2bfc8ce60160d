/* Runs the case that is named, or lists them all. */
#include "case.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { WITNESS_WORDS = 5 };

extern const struct test_case __start_cases[], __stop_cases[];

void fail(const char *file, int line, const char *condition) {
  fprintf(stderr, "%s:%d: not so: %s\n", file, line, condition);
  exit(1);
}

static NOINLINE void wipe_stack(void) {
  char room[32768];
  explicit_bzero(room, sizeof room);
}

void collect(void) {
  wipe_stack();
  GC_gcollect();
}

void collect_and_reuse(void) {
  collect();
  for (size_t i = 0; i < 20 * (size_t)MANY; i++) {
    size_t bytes = 8 + i % 8 * 8;
    memset(i / 8 % 2 ? GC_malloc(bytes) : GC_malloc_atomic(bytes), 0x55, bytes);
  }
}

void *witness(size_t number) {
  size_t *words = GC_malloc(WITNESS_WORDS * sizeof *words);
  for (size_t i = 0; i < WITNESS_WORDS; i++) words[i] = number + i + 1;
  return words;
}

bool is_witness(const void *block, size_t number) {
  for (size_t i = 0; i < WITNESS_WORDS; i++)
    if (((const size_t *)block)[i] != number + i + 1) return false;
  return true;
}

size_t cleared(void *const *links, size_t count) {
  size_t found = 0;
  for (size_t i = 0; i < count; i++) found += !links[i];
  return found;
}

void **unseen(size_t count) {
  return memset(GC_malloc_atomic_uncollectable(count * sizeof(void *)), 0, count * sizeof(void *));
}

void count_call(void *block, void *counter) {
  (void)block;
  ++*(size_t *)counter;
}

int main(int count, char **words) {
  for (const struct test_case *each = __start_cases; each < __stop_cases; each++) {
    if (count < 2) {
      puts(each->name);
    } else if (!strcmp(each->name, words[1])) {
      each->run();
      GC_gcollect();
      return 0;
    }
  }
  return count >= 2;
}
