/* The index of notes by pointer: a hash table that splits one bucket at a time, so that no step is long. */
#include "collect/lifetime/notes.h"
#include "os/meta.h"

/* Guarded by the lock of the notes. */
static struct {
  note_id *buckets;
  size_t bucket_count, capacity;
  size_t count;
} table;

/* Neighbours in memory get neighbouring buckets. */
static size_t hash_of(const void *pointer) {
  uintptr_t address = (uintptr_t)pointer;
  return address / sizeof(void *) + ((address / OS_PAGE_BYTES * UINT64_C(0x9e3779b97f4a7c15)) >> 32);
}

static note_id *bucket_for(const void *pointer) {
  size_t mask = low_bits(highest_bit(table.bucket_count) + 1);
  size_t place = hash_of(pointer) & mask;
  return &table.buckets[place < table.bucket_count ? place : place & mask >> 1];
}

static void insert(struct note *note) {
  note_id *bucket = bucket_for(LOAD_RELAXED(&note->pointer));
  note->next_in_bucket = *bucket;
  *bucket = note->id;
}

struct note *index_find(enum note_kind kind, const void *pointer) {
  struct note *note = table.count ? note_at(*bucket_for(pointer)) : NULL;
  while (note && (note->kind != kind || LOAD_RELAXED(&note->pointer) != pointer))
    note = note_at(note->next_in_bucket);
  return note;
}

bool index_prepare(void) {
  if (table.count < table.bucket_count ||
      !meta_grow_array(&table.buckets, &table.capacity, table.bucket_count, sizeof *table.buckets))
    return table.bucket_count;
  size_t added = table.bucket_count++;
  if (!added) return true;
  note_id *split = &table.buckets[added - bit_at(highest_bit(added))];
  struct note *note = note_at(*split);
  *split = 0;
  for (struct note *next = NULL; note; note = next) {
    next = note_at(note->next_in_bucket);
    insert(note);
  }
  return true;
}

void index_add(struct note *note) {
  table.count++;
  insert(note);
}

void index_remove(struct note *note) {
  note_id *link = bucket_for(LOAD_RELAXED(&note->pointer));
  while (*link != note->id) link = &note_at(*link)->next_in_bucket;
  *link = note->next_in_bucket;
  table.count--;
}

void index_trim(void) {
  if (table.count) return;
  meta_free(table.buckets, table.capacity * sizeof *table.buckets);
  table.buckets = NULL;
  table.bucket_count = table.capacity = 0;
}
