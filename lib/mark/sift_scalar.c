/* The scan kernel in plain C, a word at a time. */
#include "mark/sieve.h"

#include <string.h>

#define EACH_BYTE UINT64_C(0x0101010101010101)

/* The top bit of each byte whose other seven equal the key. No sum carries into the next byte. */
ALWAYS_INLINE uint64_t key_bytes(uint64_t word, uint64_t keys) {
  return ~(((word ^ keys) & 0x7f * EACH_BYTE) + 0x7f * EACH_BYTE) & 0x80 * EACH_BYTE;
}

ALWAYS_INLINE uint64_t gather_top_bits(uint64_t bytes) {
  return (bytes >> 7) * UINT64_C(0x0102040810204080) >> 56;
}

uintptr_t *sift_scalar(const struct sieve *sieve, uintptr_t start, uint64_t granules, uintptr_t *found) {
  const uintptr_t base = sieve->base;
  const size_t extent_bytes = sieve->extent_bytes;
  const uint64_t keys = sieve->key * EACH_BYTE;
  const bool any_form = sieve->any_form;
  while (granules) {
    unsigned first = 0;
    size_t bytes = take_run(&granules, &first) * GRANULE_BYTES;
    for (uintptr_t place = start + first * GRANULE_BYTES, end = place + bytes; place < end; place += 8) {
      uint64_t word = 0;
      memcpy(&word, (const void *)place, sizeof word);
      bool plain = word - base < extent_bytes;
      *found = word;
      found += plain;
      if (!any_form) continue;
      uint64_t odd = key_bytes(word, keys) & ~((uint64_t)plain << ADDRESS_BITS);
      if (UNLIKELY(odd)) found = sieve_odd_pointers(sieve, place, gather_top_bits(odd), found);
    }
  }
  return found;
}
