/* A program for the tests of the command and the options to run.
 *
 *   subject leak LIVE_MIB LEAKED_MIB   leaks beside a live list
 *   subject xor-list MIB               leaks beside an XOR-linked list, which it then frees
 *   subject tagged MIB                 leaks beside a block held by a tagged pointer, which it then frees
 *   subject unaligned MIB              the same, held by an unaligned pointer
 *   subject async-io MIB               leaks once it has a context for the kernel's asynchronous I/O
 *   subject tidy MIB                   allocates and frees */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { CELL_BYTES = 128, CELLS_PER_MIB = (1 << 20) / CELL_BYTES, XOR_CELLS = 5000, DISGUISED_CELLS = 500 };

struct cell {
  uintptr_t link;
  long number;
};

static struct cell *cell_new(uintptr_t link, long number) {
  struct cell *volatile cell = calloc(1, CELL_BYTES);
  if (!cell) abort();
  *cell = (struct cell){link, number};
  return cell;
}

static void leak(long mib) {
  static struct cell *volatile latest;
  for (long i = 0; i < mib * CELLS_PER_MIB; i++) latest = cell_new(0, i);
  if (latest) latest = NULL;
}

/* Each of these returns whether what it held was whole afterwards. */

static int leak_beside_list(long live_mib, long leaked_mib) {
  struct cell *head = NULL;
  long count = 0;
  while (count < live_mib * CELLS_PER_MIB) head = cell_new((uintptr_t)head, count++);
  leak(leaked_mib);
  /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): the list is left to the collector. */
  for (; head && head->number == count - 1; head = (struct cell *)head->link) count--;
  return count == 0;
}

static int leak_beside_xor_list(long leaked_mib) {
  struct cell *head = cell_new(0, 0);
  for (long i = 1; i < XOR_CELLS; i++) {
    struct cell *cell = cell_new((uintptr_t)head, i);
    head->link ^= (uintptr_t)cell;
    head = cell;
  }
  leak(leaked_mib);
  long count = XOR_CELLS;
  for (uintptr_t previous = 0; head && head->number == count - 1; count--) {
    struct cell *next = (struct cell *)(head->link ^ previous);
    previous = (uintptr_t)head;
    free(head);
    head = next;
  }
  return count == 0;
}

/* Not static, so that the compiler cannot store the pointers in another form. */
uintptr_t disguised[DISGUISED_CELLS][2];

static int leak_beside_disguised(long leaked_mib, uintptr_t tag, size_t offset) {
  for (long i = 0; i < DISGUISED_CELLS; i++) {
    uintptr_t word = (uintptr_t)cell_new(0, i) | tag;
    memcpy((char *)disguised[i] + offset, &word, sizeof word);
  }
  leak(leaked_mib);
  for (long i = 0; i < DISGUISED_CELLS; i++) {
    uintptr_t word = 0;
    memcpy(&word, (char *)disguised[i] + offset, sizeof word);
    struct cell *cell = (struct cell *)(word & ~tag);
    if (cell->number != i) return 0;
    free(cell);
  }
  return 1;
}

static int leak_beside_tagged(long leaked_mib) {
  return leak_beside_disguised(leaked_mib, (uintptr_t)0xabcd << 48, 0);
}

static int leak_beside_unaligned(long leaked_mib) {
  return leak_beside_disguised(leaked_mib, 0, 3);
}

static int leak_with_async_io(long leaked_mib) {
  unsigned long context = 0;
  if (syscall(SYS_io_setup, 1, &context) == 0) return leak_beside_list(1, leaked_mib);
  perror("io_setup");
  return 0;
}

static int allocate_and_free(long mib) {
  for (long i = 0; i < mib * CELLS_PER_MIB; i++) free(cell_new(0, i));
  return 1;
}

static int conclude(int whole) {
  puts(whole ? "whole" : "damaged");
  return !whole;
}

int main(int count, char **words) {
  static const struct {
    const char *name;
    int (*run)(long mib);
  } cases[] = {
      {"xor-list", leak_beside_xor_list},   {"tagged", leak_beside_tagged},
      {"unaligned", leak_beside_unaligned}, {"async-io", leak_with_async_io},
      {"tidy", allocate_and_free},
  };
  if (count == 4 && strcmp(words[1], "leak") == 0)
    return conclude(leak_beside_list(strtol(words[2], NULL, 10), strtol(words[3], NULL, 10)));
  for (size_t i = 0; count == 3 && i < sizeof cases / sizeof *cases; i++)
    if (strcmp(words[1], cases[i].name) == 0) return conclude(cases[i].run(strtol(words[2], NULL, 10)));
  return 2;
}
