/* Witnesses: blocks that show whether they were reclaimed, without the record of them keeping them alive. */
#include "hazard.h"

#include <malloc.h>
#include <stdio.h>

enum { MAX_WITNESSES = 8192, CHILD_BYTES = 112 };

static struct record {
  uintptr_t block, child; /* disguised */
  size_t bytes;
} records[MAX_WITNESSES];
static _Atomic size_t record_count;

uintptr_t disguise(const void *pointer) {
  return ~(uintptr_t)pointer;
}
void *reveal(uintptr_t disguised) {
  return (void *)~disguised;
}

static int pattern(const struct record *record) {
  return 1 + (int)((record - records) % 13);
}

/* A pointer to a block also keeps the block before it, so each witness gets neighbours that nobody wants. */
static void leak_spacers(size_t bytes) {
  for (int i = 0; i < 2; i++) allocate(bytes);
}

static void *make(size_t bytes, void *child) {
  leak_spacers(bytes);
  void **block = allocate(bytes);
  leak_spacers(bytes);
  size_t index = record_count++;
  CHECK(index < MAX_WITNESSES);
  memset(block, pattern(&records[index]), bytes);
  *block = child;
  records[index] = (struct record){disguise(block), disguise(child), bytes};
  return block;
}

void *witness_leaf(size_t bytes) {
  return make(bytes, NULL);
}
void *witness_new(void) {
  return make(WITNESS_BYTES, witness_leaf(CHILD_BYTES));
}

void witnesses_fill(void **slots) {
  for (int i = 0; i < WITNESSES; i++) slots[i] = witness_new();
}

/* gleaner gives no size for a free block, which tells before anything has overwritten it. */
static bool is_whole(const struct record *record) {
  void **block = reveal(record->block);
  return malloc_usable_size(block) >= record->bytes && disguise(*block) == record->child &&
         all_bytes_are(block + 1, pattern(record), record->bytes - sizeof *block);
}

bool witness_is_whole(const void *block) {
  for (size_t i = 0; i < record_count; i++)
    if (records[i].block == disguise(block)) return is_whole(&records[i]);
  return false;
}

static size_t count_lost(void) {
  size_t lost = 0;
  CHECK(record_count > 0);
  for (size_t i = 0; i < record_count; i++) lost += !is_whole(&records[i]);
  return lost;
}

void witnesses_check(void) {
  size_t lost = count_lost();
  if (lost) dprintf(STDERR_FILENO, "%zu of %zu live witnesses were lost\n", lost, (size_t)record_count);
  CHECK(lost == 0);
}

NOINLINE void witnesses_hold_during(void (*action)(void)) {
  void *slots[WITNESSES];
  witnesses_fill(slots);
  action();
  for (int i = 0; i < WITNESSES; i++) CHECK(witness_is_whole(slots[i]));
}

void witnesses_survive(void) {
  scrub();
  churn();
  witnesses_check();
}

void witnesses_forget(void) {
  record_count = 0;
}

size_t witnesses_lost_percent(void) {
  scrub();
  churn();
  size_t percent = 100 * count_lost() / record_count;
  witnesses_forget();
  return percent;
}

void witnesses_vanish(void) {
  size_t dropped_and_lost_percent = witnesses_lost_percent();
  if (reclaiming_expected()) CHECK(dropped_and_lost_percent >= 50);
}
