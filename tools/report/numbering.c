/* A hash table that numbers keys: open addressing, at most half full. */
#include "numbering.h"

#include "../command.h"

#include <stdlib.h>
#include <string.h>

static uint64_t hash_of(const char *key, size_t bytes) {
  uint64_t hash = bytes;
  for (size_t at = 0; at < bytes; at += sizeof hash) {
    uint64_t word = 0;
    memcpy(&word, key + at, bytes - at < sizeof word ? bytes - at : sizeof word);
    hash = scatter(hash + word);
  }
  return hash;
}

/* Valid until the next key is added. */
static const char *key_of(const struct numbering *numbering, uint32_t number, size_t *bytes) {
  size_t start = number ? numbering->ends.items[number - 1] : 0;
  *bytes = numbering->ends.items[number] - start;
  return numbering->keys.items + start;
}

/* The slot that holds the key, or else the empty one where it belongs. */
static uint32_t *slot_for(const struct numbering *numbering, const char *key, size_t bytes) {
  for (size_t at = hash_of(key, bytes);; at++) {
    uint32_t *slot = &numbering->slots[at & (numbering->slot_count - 1)];
    if (!*slot) return slot;
    size_t held_bytes = 0;
    const char *held = key_of(numbering, *slot - 1, &held_bytes);
    if (held_bytes == bytes && memcmp(held, key, bytes) == 0) return slot;
  }
}

static void double_slots(struct numbering *numbering) {
  if (numbering->ends.count >= NO_NUMBER / 2) command_fail(STATUS_OWN_FAILURE, "the dumps are too large.");
  free(numbering->slots);
  numbering->slot_count = numbering->slot_count ? 2 * numbering->slot_count : 16;
  numbering->slots = ARRAY_NEW(uint32_t, numbering->slot_count);
  for (uint32_t number = 0; number < numbering->ends.count; number++) {
    size_t bytes = 0;
    const char *key = key_of(numbering, number, &bytes);
    *slot_for(numbering, key, bytes) = number + 1;
  }
}

uint32_t numbering_add(struct numbering *numbering, const void *key, size_t bytes) {
  if (2 * numbering->ends.count >= numbering->slot_count) double_slots(numbering);
  uint32_t *slot = slot_for(numbering, key, bytes);
  if (*slot) return *slot - 1;

  size_t start = numbering->keys.count;
  numbering->keys.items = array_reserve(numbering->keys.items, &numbering->keys.capacity, start + bytes, 1);
  memcpy(numbering->keys.items + start, key, bytes);
  numbering->keys.count += bytes;
  ARRAY_ADD(numbering->ends, numbering->keys.count);
  *slot = (uint32_t)numbering->ends.count;
  return *slot - 1;
}

uint32_t numbering_find(const struct numbering *numbering, const void *key, size_t bytes) {
  uint32_t held = numbering->slots ? *slot_for(numbering, key, bytes) : 0;
  return held ? held - 1 : NO_NUMBER;
}

void numbering_free(struct numbering *numbering) {
  free(numbering->keys.items);
  free(numbering->ends.items);
  free(numbering->slots);
}
