/* A hash table from keys to values, in memory straight from the kernel so that a signal handler may grow it.
 */
#pragma once

#include "base/bits.h"

struct value_entry {
  uint64_t key; /* 0 in an empty entry, which is all zeros */
  uintptr_t value;
  uint32_t count; /* the owner's, and zero at first */
  bool flag;      /* likewise */
};

/* Starts as zeros. The owner provides the exclusion. */
struct value_table {
  struct value_entry *entries;
  size_t capacity, count;
};

struct value_entry *value_table_find(const struct value_table *table, uint64_t key);

/* Finds or adds. NULL if memory is short. Adding and removing move other entries. */
struct value_entry *value_table_add(struct value_table *table, uint64_t key);
void value_table_remove(struct value_table *table, struct value_entry *entry);

/* Removes the entries whose flag is clear, and clears it in the others. */
void value_table_keep_flagged(struct value_table *table);

ALWAYS_INLINE struct range value_table_range(const struct value_table *table) {
  return (struct range){(uintptr_t)table->entries, (uintptr_t)(table->entries + table->capacity)};
}
