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

/* The sieve, in each lane. */
struct mesh {
  __m256i base, extent, key, lowest, spread;
  bool any_form;
};

TARGET ALWAYS_INLINE struct mesh mesh_of(const struct sieve *sieve) {
  /* There is only a signed comparison, so both sides have their top bits turned over. */
  return (struct mesh){
      .base = _mm256_set1_epi64x((long long)(sieve->base ^ bit_at(63))),
      .extent = _mm256_set1_epi64x((long long)(sieve->extent_bytes ^ bit_at(63))),
      .key = _mm256_set1_epi8((char)sieve->key),
      .lowest = _mm256_set1_epi8((char)sieve->lowest_fifth),
      .spread = _mm256_set1_epi8((char)sieve->fifth_spread),
      .any_form = sieve->any_form,
  };
}

struct sifted {
  __m256i packed; /* the plain pointers, at the front */
  unsigned count;
  /* A bit for each other byte that is the key, and follows a fitting byte or begins a granule. */
  uint32_t odd;
};

TARGET ALWAYS_INLINE struct sifted sift_vector(const struct mesh *mesh, __m256i words) {
  __m256i plain = _mm256_cmpgt_epi64(mesh->extent, _mm256_sub_epi64(words, mesh->base));
  unsigned lanes = (unsigned)_mm256_movemask_pd(_mm256_castsi256_pd(plain));
  __m256i order = _mm256_load_si256((const __m256i *)PACKING[lanes]);
  struct sifted sifted = {_mm256_permutevar8x32_epi32(words, order), (unsigned)__builtin_popcount(lanes), 0};
  if (!mesh->any_form) return sifted;
  __m256i excess = _mm256_subs_epu8(_mm256_sub_epi8(words, mesh->lowest), mesh->spread);
  __m256i mismatch = _mm256_xor_si256(_mm256_and_si256(words, _mm256_set1_epi8(0x7f)), mesh->key);
  __m256i plain_keys = _mm256_and_si256(plain, _mm256_set1_epi64x(0xffLL << 8 * KEY_OFFSET));
  __m256i any = _mm256_or_si256(_mm256_or_si256(mismatch, plain_keys), _mm256_slli_si256(excess, 1));
  sifted.odd = (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(any, _mm256_setzero_si256()));
  return sifted;
}

TARGET ALWAYS_INLINE uintptr_t *append(uintptr_t *found, struct sifted sifted) {
  _mm256_storeu_si256((__m256i *)found, sifted.packed);
  return found + sifted.count;
}

TARGET ALWAYS_INLINE uintptr_t *sift_run(const struct sieve *sieve, const struct mesh *mesh, uintptr_t place,
                                         uintptr_t end, uintptr_t *found) {
  /* Four at a time, so that no load comes after a store whose place is not yet known. */
  for (; end - place >= 128; place += 128) {
    const __m256i *vectors = (const __m256i *)place;
    struct sifted a = sift_vector(mesh, _mm256_loadu_si256(vectors));
    struct sifted b = sift_vector(mesh, _mm256_loadu_si256(vectors + 1));
    struct sifted c = sift_vector(mesh, _mm256_loadu_si256(vectors + 2));
    struct sifted d = sift_vector(mesh, _mm256_loadu_si256(vectors + 3));
    if (a.count | b.count | c.count | d.count) found = append(append(append(append(found, a), b), c), d);
    if (LIKELY(!(a.odd | b.odd | c.odd | d.odd))) continue;
    found = sieve_odd_pointers(sieve, place, (uint64_t)b.odd << 32 | a.odd, found);
    found = sieve_odd_pointers(sieve, place + 64, (uint64_t)d.odd << 32 | c.odd, found);
  }
  for (; place < end; place += 32) {
    __m256i words = end - place >= 32 ? _mm256_loadu_si256((const __m256i *)place)
                                      : _mm256_zextsi128_si256(_mm_loadu_si128((const __m128i *)place));
    struct sifted sifted = sift_vector(mesh, words);
    found = append(found, sifted);
    if (UNLIKELY(sifted.odd)) found = sieve_odd_pointers(sieve, place, sifted.odd, found);
  }
  return found;
}

TARGET uintptr_t *sift_avx2(const struct sieve *sieve, uintptr_t start, uint64_t granules, uintptr_t *found) {
  const struct mesh mesh = mesh_of(sieve);
  while (granules) {
    unsigned first = 0;
    size_t count = take_run(&granules, &first);
    found =
        sift_run(sieve, &mesh, start + first * GRANULE_BYTES, start + (first + count) * GRANULE_BYTES, found);
  }
  return found;
}

TARGET ALWAYS_INLINE struct sifted sift_pair(const struct mesh *mesh, const uintptr_t *granules) {
  return sift_vector(mesh, _mm256_loadu2_m128i((const __m128i *)granules[1], (const __m128i *)granules[0]));
}

static NOINLINE uintptr_t *sift_odd_listed(const struct sieve *sieve, const uintptr_t *granules,
                                           uint64_t keys, uintptr_t *found) {
  for (; keys; keys >>= GRANULE_BYTES) found = sieve_odd_pointers(sieve, *granules++, (uint16_t)keys, found);
  return found;
}

TARGET uintptr_t *sift_listed_avx2(const struct sieve *sieve, const uintptr_t *granules, size_t count,
                                   uintptr_t *found) {
  const struct mesh mesh = mesh_of(sieve);
  for (; count >= 8; granules += 8, count -= 8) {
    struct sifted a = sift_pair(&mesh, granules);
    struct sifted b = sift_pair(&mesh, granules + 2);
    struct sifted c = sift_pair(&mesh, granules + 4);
    struct sifted d = sift_pair(&mesh, granules + 6);
    found = append(append(append(append(found, a), b), c), d);
    if (LIKELY(!(a.odd | b.odd | c.odd | d.odd))) continue;
    found = sift_odd_listed(sieve, granules, (uint64_t)b.odd << 32 | a.odd, found);
    found = sift_odd_listed(sieve, granules + 4, (uint64_t)d.odd << 32 | c.odd, found);
  }
  for (; count >= 2; granules += 2, count -= 2) {
    struct sifted sifted = sift_pair(&mesh, granules);
    found = append(found, sifted);
    if (UNLIKELY(sifted.odd)) found = sift_odd_listed(sieve, granules, sifted.odd, found);
  }
  return count ? sift_run(sieve, &mesh, *granules, *granules + GRANULE_BYTES, found) : found;
}
