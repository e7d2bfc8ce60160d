/* The scan kernel for AVX-512, four granules at a time. Masked loads skip the granules that are not chosen.
 */
#include "mark/sieve.h"

#include <immintrin.h>

#define TARGET __attribute__((target("avx512f,avx512bw,bmi,bmi2,popcnt")))

/* One bit for each byte that is the key and follows a fitting byte or begins a granule. */
TARGET ALWAYS_INLINE uint64_t find_keys(__m512i words, __m512i key, __m512i lowest, __m512i spread) {
  __m512i excess = _mm512_subs_epu8(_mm512_sub_epi8(words, lowest), spread);
  __m512i mismatch = _mm512_xor_si512(_mm512_and_si512(words, _mm512_set1_epi8(0x7f)), key);
  __m512i either = _mm512_or_si512(mismatch, _mm512_bslli_epi128(excess, 1));
  return _mm512_testn_epi8_mask(either, either);
}

TARGET uintptr_t *sift_avx512(const struct sieve *sieve, uintptr_t start, uint64_t granules,
                              uintptr_t *found) {
  const __m512i base = _mm512_set1_epi64((long long)sieve->base);
  const __m512i extent = _mm512_set1_epi64((long long)sieve->extent_bytes);
  const __m512i key = _mm512_set1_epi8((char)sieve->key);
  const __m512i lowest = _mm512_set1_epi8((char)sieve->lowest_fifth);
  const __m512i spread = _mm512_set1_epi8((char)sieve->fifth_spread);
  const bool any_form = sieve->any_form;
  for (; granules; granules >>= 4, start += 4 * GRANULE_BYTES) {
    if (!(granules & 0xf)) {
      unsigned skipped = lowest_bit(granules);
      granules >>= skipped;
      start += skipped * GRANULE_BYTES;
    }
    /* Two words for each of four granules. The others read as zero, which is neither pointer nor key. */
    __mmask8 lanes = (__mmask8)(_pdep_u32((unsigned)granules, 0x55) * 3);
    /* On some processors a masked load does not set the prefetcher going. */
    __m512i words = (granules & 0xf) == 0xf ? _mm512_loadu_si512((const void *)start)
                                            : _mm512_maskz_loadu_epi64(lanes, (const void *)start);
    __mmask8 plain = _mm512_cmplt_epu64_mask(_mm512_sub_epi64(words, base), extent);
    /* Compressing into a register and storing it is far quicker than a compressing store on some processors.
     */
    _mm512_storeu_si512(found, _mm512_maskz_compress_epi64(plain, words));
    found += __builtin_popcount(plain);
    if (!any_form) continue;
    uint64_t plain_keys = _pdep_u64(plain, UINT64_C(0x0101010101010101) << KEY_OFFSET);
    uint64_t odd = find_keys(words, key, lowest, spread) & ~plain_keys;
    if (UNLIKELY(odd)) found = sieve_odd_pointers(sieve, start, odd, found);
  }
  return found;
}
