/* What the scan kernels share: choosing one, and judging tagged and unaligned pointers. */
#include "mark/sieve.h"

#include "heap/heap.h"

#include <string.h>

const struct scan_kernel *scan_kernel_for(enum scan_choice choice) {
  /* Scattered blocks are mostly too short for wider vectors to help. */
  static const struct scan_kernel avx512 = {"avx512", sift_avx512, sift_listed_avx2};
  static const struct scan_kernel avx2 = {"avx2", sift_avx2, sift_listed_avx2};
  static const struct scan_kernel scalar = {"scalar", sift_scalar, sift_listed_scalar};
  if ((choice == SCAN_AUTO || choice == SCAN_AVX512) && cpu_has_avx512() && cpu_has_avx2()) return &avx512;
  if ((choice == SCAN_AUTO || choice == SCAN_AVX2) && cpu_has_avx2()) return &avx2;
  return choice == SCAN_AUTO || choice == SCAN_SCALAR ? &scalar : NULL;
}

struct sieve sieve_for(struct range heap_range, enum pointer_forms forms) {
  return (struct sieve){
      .base = heap_range.start,
      .extent_bytes = range_bytes(heap_range),
      .any_form = forms == POINTERS_ANY,
      .key = (uint8_t)(heap_range.start >> 40),
      .lowest_fifth = (uint8_t)(heap_range.start >> 32),
      .fifth_spread = (uint8_t)((heap_range.end >> 32) - (heap_range.start >> 32)),
  };
}

bool sieve_is_deep(uintptr_t address) {
  page_entry entry = heap_entry_at(address);
  return entry && page_entry_class(entry) == CLASS_LARGE &&
         address - page_entry_span(entry)->start >= PAGE_BYTES;
}

/* The address in the six bytes at `place`, if it lies in the heap; otherwise 0. */
static uintptr_t address_at(const struct sieve *sieve, uintptr_t place) {
  uint32_t low = 0;
  uint16_t high = 0;
  memcpy(&low, (const void *)place, sizeof low);
  memcpy(&high, (const void *)(place + sizeof low), sizeof high);
  uintptr_t address = ((uintptr_t)high << 32 | low) & low_bits(ADDRESS_BITS);
  return address - sieve->base < sieve->extent_bytes ? address : 0;
}

static bool is_untagged(const struct sieve *sieve, uintptr_t place, uintptr_t address) {
  return place + sizeof address <= sieve->bounds.end &&
         !memcmp((const void *)place, &address, sizeof address);
}

/* Random bytes take about 162 values in a window, and a table of tagged pointers has many pointers in one. */
static bool lies_in_noise(const struct sieve *sieve, uintptr_t place) {
  enum { WINDOW_BYTES = 256, LEAST_VALUES = 112, MOST_POINTERS = 2 };
  if (range_bytes(sieve->bounds) < WINDOW_BYTES) return false;
  uintptr_t start =
      clamp_size(place - WINDOW_BYTES / 2, sieve->bounds.start, sieve->bounds.end - WINDOW_BYTES);
  uint64_t seen[4] = {0};
  unsigned pointers = 0;
  for (size_t i = 0; i < WINDOW_BYTES; i++) {
    uint8_t value = ((const uint8_t *)start)[i];
    seen[value / 64] |= bit_at(value);
    pointers += i >= KEY_OFFSET && address_at(sieve, start + i - KEY_OFFSET);
  }
  unsigned values = count_bits(seen[0]) + count_bits(seen[1]) + count_bits(seen[2]) + count_bits(seen[3]);
  return values >= LEAST_VALUES && pointers <= MOST_POINTERS;
}

uintptr_t *sieve_odd_pointers(const struct sieve *sieve, uintptr_t start, uint64_t keys, uintptr_t *found) {
  for (; keys; keys &= keys - 1) {
    uintptr_t place = start + lowest_bit(keys) - KEY_OFFSET;
    uintptr_t address = place >= sieve->bounds.start ? address_at(sieve, place) : 0;
    if (!address) continue;
    /* NOISE-NOT-DEEP: with 17 bits free, every 2 MiB of random data points into each block of 64 MiB. */
    if (sieve_is_deep(address) && !is_untagged(sieve, place, address) && lies_in_noise(sieve, place))
      continue;
    *found++ = address;
  }
  return found;
}
