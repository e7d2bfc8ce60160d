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

/* `copy` is the sieve where the compiler can see that no store changes it. */
ALWAYS_INLINE uintptr_t *sift_run(const struct sieve *sieve, const struct sieve copy, uintptr_t place,
                                  size_t bytes, uintptr_t *found) {
  for (uintptr_t end = place + bytes; place < end; place += 8) {
    uint64_t word = 0;
    memcpy(&word, (const void *)place, sizeof word);
    bool plain = word - copy.base < copy.extent_bytes;
    *found = word;
    found += plain;
    if (!copy.any_form) continue;
    uint64_t odd = key_bytes(word, copy.key * EACH_BYTE) & ~((uint64_t)plain << ADDRESS_BITS);
    if (UNLIKELY(odd)) found = sieve_odd_pointers(sieve, place, gather_top_bits(odd), found);
  }
  return found;
}

uintptr_t *sift_scalar(const struct sieve *sieve, uintptr_t start, uint64_t granules, uintptr_t *found) {
  const struct sieve copy = *sieve;
  while (granules) {
    unsigned first = 0;
    size_t bytes = take_run(&granules, &first) * GRANULE_BYTES;
    found = sift_run(sieve, copy, start + first * GRANULE_BYTES, bytes, found);
  }
  return found;
}

uintptr_t *sift_listed_scalar(const struct sieve *sieve, const uintptr_t *granules, size_t count,
                              uintptr_t *found) {
  const struct sieve copy = *sieve;
  for (size_t i = 0; i < count; i++) found = sift_run(sieve, copy, granules[i], GRANULE_BYTES, found);
  return found;
}
