/* A hash table that numbers keys from 0, in the order in which it first sees them. */
#pragma once

#include "array.h"

#include <stdint.h>

#define NO_NUMBER UINT32_MAX

/* All zeros is empty. */
struct numbering {
  ARRAY_OF(char) keys;   /* one after another */
  ARRAY_OF(size_t) ends; /* of each key; its count is that of the numbers given out */
  uint32_t *slots;       /* a number plus 1, or 0 */
  size_t slot_count;
};

/* The key is copied. A new one gets the number that `ends.count` had. */
uint32_t numbering_add(struct numbering *numbering, const void *key, size_t bytes);
uint32_t numbering_find(const struct numbering *numbering, const void *key, size_t bytes);
void numbering_free(struct numbering *numbering);

/* Spreads every bit over the whole word, so that addresses at regular distances do not collide. */
static inline uint64_t scatter(uint64_t word) {
  const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
  for (int round = 0; round < 2; round++) word = (word ^ word >> 32) * golden_ratio;
  return word ^ word >> 32;
}
