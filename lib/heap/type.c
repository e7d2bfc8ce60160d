/* The table of types. The lock of the list of caches guards it, since that is held across fork. */
#include "heap/type.h"

#include "heap/cache.h"
#include "os/meta.h"

enum { BUCKETS = 1024 };

const struct type **type_chunks[TYPE_LIMIT / TYPES_PER_CHUNK + 1];
_Atomic unsigned type_count = TYPE_FIRST_BITMAP;
static type_id buckets[BUCKETS];

static size_t elements_for(size_t words) {
  return align_up(words, 64) / 64;
}

static uint64_t element_of(const uint64_t *bitmap, size_t words, size_t index) {
  return bitmap[index] & low_bits(words - index * 64);
}

static type_id *bucket_for(size_t words, const uint64_t *bitmap) {
  uint64_t hash = words;
  for (size_t i = 0; i < elements_for(words); i++)
    hash = (hash ^ hash >> 32 ^ element_of(bitmap, words, i)) * 0x9e3779b97f4a7c15;
  return &buckets[(hash >> 40) % BUCKETS];
}

static bool matches(const struct type *type, size_t words, const uint64_t *bitmap) {
  for (size_t i = 0; type->words == words && i < elements_for(words); i++)
    if (element_of(type->bits, words, i) != element_of(bitmap, words, i)) return false;
  return type->words == words;
}

static type_id add(type_id *bucket, size_t words, const uint64_t *bitmap) {
  type_id id = (type_id)LOAD_RELAXED(&type_count);
  if (id == TYPE_LIMIT) return TYPE_LIMIT;
  const struct type ***chunk = &type_chunks[id / TYPES_PER_CHUNK];
  if (!*chunk) *chunk = meta_alloc(TYPES_PER_CHUNK * sizeof(struct type *));
  struct type *type = *chunk ? meta_alloc(sizeof *type + elements_for(words) * sizeof *bitmap) : NULL;
  if (!type) return TYPE_LIMIT;
  *type = (struct type){(uint32_t)words, (uint32_t)words, id, *bucket};
  for (size_t i = 0; i < elements_for(words); i++) type->bits[i] = element_of(bitmap, words, i);
  for (; type->period_words + words <= 64; type->period_words += type->words)
    type->bits[0] |= element_of(bitmap, words, 0) << type->period_words;
  (*chunk)[id % TYPES_PER_CHUNK] = type;
  STORE_RELEASE(&type_count, id + 1U);
  return *bucket = id;
}

type_id type_intern(size_t bytes, const uint64_t *bitmap) {
  size_t words = bytes / sizeof(uintptr_t);
  type_id *bucket = bucket_for(words, bitmap);
  cache_list_lock();
  type_id id = *bucket;
  while (id && !matches(type_at(id), words, bitmap)) id = type_at(id)->next_by_hash;
  if (!id) id = add(bucket, words, bitmap);
  cache_list_unlock();
  return id;
}
