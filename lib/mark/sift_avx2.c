/* The scan kernel for AVX2, two granules at a time. */
#include "mark/sieve.h"

#include <immintrin.h>

#define TARGET __attribute__((target("avx2,popcnt")))

/* For each set of lanes: the order of halves that packs them to the front, and where their keys lie. */
#define LANE(index) (UINT64_C(2) * (index) | (UINT64_C(2) * (index) + 1) << 32)
#define PACK(a, b, c, d)                                                                                     \
  { LANE(a), LANE(b), LANE(c), LANE(d) }
static const uint64_t PACKING[16][4] __attribute__((aligned(32))) = {
    PACK(0, 0, 0, 0), PACK(0, 0, 0, 0), PACK(1, 0, 0, 0), PACK(0, 1, 0, 0),
    PACK(2, 0, 0, 0), PACK(0, 2, 0, 0), PACK(1, 2, 0, 0), PACK(0, 1, 2, 0),
    PACK(3, 0, 0, 0), PACK(0, 3, 0, 0), PACK(1, 3, 0, 0), PACK(0, 1, 3, 0),
    PACK(2, 3, 0, 0), PACK(0, 2, 3, 0), PACK(1, 2, 3, 0), PACK(0, 1, 2, 3),
};

/* One bit for each byte that is the key and follows a fitting byte or begins a granule. */
TARGET ALWAYS_INLINE uint32_t find_keys(__m256i words, __m256i key, __m256i lowest, __m256i spread) {
  __m256i is_key = _mm256_cmpeq_epi8(_mm256_and_si256(words, _mm256_set1_epi8(0x7f)), key);
  __m256i excess = _mm256_subs_epu8(_mm256_sub_epi8(words, lowest), spread);
  __m256i follows = _mm256_cmpeq_epi8(_mm256_slli_si256(excess, 1), _mm256_setzero_si256());
  return (uint32_t)_mm256_movemask_epi8(_mm256_and_si256(is_key, follows));
}

TARGET uintptr_t *sift_avx2(const struct sieve *sieve, uintptr_t start, uint64_t granules, uintptr_t *found) {
  /* There is only a signed comparison, so both sides have their top bits turned over. */
  const __m256i base = _mm256_set1_epi64x((long long)(sieve->base ^ bit_at(63)));
  const __m256i extent = _mm256_set1_epi64x((long long)(sieve->extent_bytes ^ bit_at(63)));
  const __m256i key = _mm256_set1_epi8((char)sieve->key);
  const __m256i lowest = _mm256_set1_epi8((char)sieve->lowest_fifth);
  const __m256i spread = _mm256_set1_epi8((char)sieve->fifth_spread);
  const bool any_form = sieve->any_form;
  while (granules) {
    unsigned first = 0;
    size_t bytes = take_run(&granules, &first) * GRANULE_BYTES;
    for (uintptr_t place = start + first * GRANULE_BYTES, end = place + bytes; place < end; place += 32) {
      __m256i words = end - place >= 32 ? _mm256_loadu_si256((const __m256i *)place)
                                        : _mm256_zextsi128_si256(_mm_loadu_si128((const __m128i *)place));
      __m256i plain = _mm256_cmpgt_epi64(extent, _mm256_sub_epi64(words, base));
      unsigned lanes = (unsigned)_mm256_movemask_pd(_mm256_castsi256_pd(plain));
      __m256i order = _mm256_load_si256((const __m256i *)PACKING[lanes]);
      _mm256_storeu_si256((__m256i *)found, _mm256_permutevar8x32_epi32(words, order));
      found += __builtin_popcount(lanes);
      if (!any_form) continue;
      uint32_t plain_keys = (uint32_t)_mm256_movemask_epi8(plain) & 0x01010101U << KEY_OFFSET;
      uint32_t odd = find_keys(words, key, lowest, spread) & ~plain_keys;
      if (UNLIKELY(odd)) found = sieve_odd_pointers(sieve, place, odd, found);
    }
  }
  return found;
}
