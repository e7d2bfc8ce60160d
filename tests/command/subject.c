/* A program for the tests of the command and the options to run.
 *
 *   subject leak LIVE_MIB LEAKED_MIB   leaks beside a live list
 *   subject xor-list MIB               leaks beside an XOR-linked list, which it then frees */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CELL_BYTES = 128, CELLS_PER_MIB = (1 << 20) / CELL_BYTES, XOR_CELLS = 5000 };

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

/* Each of these returns whether the list was whole afterwards. */

static int leak_beside_list(long live_mib, long leaked_mib) {
  struct cell *head = NULL;
  long count = 0;
  while (count < live_mib * CELLS_PER_MIB) head = cell_new((uintptr_t)head, count++);
  leak(leaked_mib);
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

int main(int count, char **words) {
  int whole = 0;
  if (count == 4 && strcmp(words[1], "leak") == 0)
    whole = leak_beside_list(strtol(words[2], NULL, 10), strtol(words[3], NULL, 10));
  else if (count == 3 && strcmp(words[1], "xor-list") == 0)
    whole = leak_beside_xor_list(strtol(words[2], NULL, 10));
  else
    return 2;
  puts(whole ? "whole" : "damaged");
  return !whole;
}
