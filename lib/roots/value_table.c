/* A hash table from keys to values: linear probing, at most half full, with no tombstones. */
#include "roots/value_table.h"

#include "os/memory.h"

enum { FIRST_CAPACITY = 128 };

static size_t home_of(const struct value_table *table, uint64_t key) {
  return (key * 0x9e3779b97f4a7c15) >> (64 - highest_bit(table->capacity));
}

/* The entry with this key, or the empty one where it belongs. */
static struct value_entry *probe(const struct value_table *table, uint64_t key) {
  size_t index = home_of(table, key);
  while (table->entries[index].key && table->entries[index].key != key)
    index = (index + 1) & (table->capacity - 1);
  return &table->entries[index];
}

struct value_entry *value_table_find(const struct value_table *table, uint64_t key) {
  if (!table->count) return NULL;
  struct value_entry *entry = probe(table, key);
  return entry->key ? entry : NULL;
}

static bool grow(struct value_table *table) {
  struct value_table grown = {.capacity = max_size(2 * table->capacity, FIRST_CAPACITY),
                              .count = table->count};
  grown.entries = os_map(grown.capacity * sizeof *grown.entries);
  if (!grown.entries) return false;
  for (size_t i = 0; i < table->capacity; i++)
    if (table->entries[i].key) *probe(&grown, table->entries[i].key) = table->entries[i];
  if (table->entries) os_unmap(table->entries, table->capacity * sizeof *table->entries);
  *table = grown;
  return true;
}

struct value_entry *value_table_add(struct value_table *table, uint64_t key) {
  struct value_entry *entry = value_table_find(table, key);
  if (entry) return entry;
  if (2 * table->count >= table->capacity && !grow(table)) return NULL;
  entry = probe(table, key);
  entry->key = key;
  table->count++;
  return entry;
}

/* Each later entry of the run moves into the gap, unless that would put it before its home. */
void value_table_remove(struct value_table *table, struct value_entry *entry) {
  size_t mask = table->capacity - 1;
  size_t gap = (size_t)(entry - table->entries);
  for (size_t index = (gap + 1) & mask; table->entries[index].key; index = (index + 1) & mask) {
    size_t displacement = (index - home_of(table, table->entries[index].key)) & mask;
    if (displacement < ((index - gap) & mask)) continue;
    table->entries[gap] = table->entries[index];
    gap = index;
  }
  table->entries[gap] = (struct value_entry){0};
  table->count--;
}

void value_table_keep_flagged(struct value_table *table) {
  for (size_t i = 0; i < table->capacity; i++)
    while (table->entries[i].key && !table->entries[i].flag) value_table_remove(table, &table->entries[i]);
  for (size_t i = 0; i < table->capacity; i++) table->entries[i].flag = false;
}
