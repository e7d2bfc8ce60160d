/* Scan kernels: they sift memory for whatever may be a pointer into the heap.
 *
 * An aligned word counts if it lies in the heap's range. Under POINTERS=any so do any six bytes that do, less
 * their top bit: that finds tagged and unaligned pointers. The kernels search for the sixth byte, the key,
 * which all addresses of the heap share, and leave the rare hits to sieve_odd_pointers. */
#pragma once

#include "base/options.h"
#include "heap/size_class.h"
#include "os/cpu.h"

enum {
  SIFT_GRANULES = 64,
  SIFT_BYTES = SIFT_GRANULES * GRANULE_BYTES,
  /* One for each byte, and room for a kernel to store a whole vector. */
  SIFT_MOST_FOUND = SIFT_BYTES + 8,
  KEY_OFFSET = 5,
};

struct sieve {
  uintptr_t base;
  size_t extent_bytes;
  struct range bounds; /* what may be read around the granules that are sifted */
  bool any_form;
  uint8_t key;
  uint8_t lowest_fifth, fifth_spread; /* the values that the byte before the key can have */
};

/* Appends what it finds in the granules from `start` whose bits are set, and returns the new end. It reads no
 * other granule but through sieve_odd_pointers. */
typedef uintptr_t *sift_function(const struct sieve *sieve, uintptr_t start, uint64_t granules,
                                 uintptr_t *found);

/* The same for up to SIFT_GRANULES granules, anywhere within the bounds. */
typedef uintptr_t *sift_listed_function(const struct sieve *sieve, const uintptr_t *granules, size_t count,
                                        uintptr_t *found);

struct scan_kernel {
  const char *name;
  sift_function *sift;
  sift_listed_function *sift_listed;
};

sift_function sift_avx512, sift_avx2, sift_scalar;
sift_listed_function sift_listed_avx2, sift_listed_scalar;

/* NULL if the processor lacks it. SCAN_AUTO gives the best that it has. */
const struct scan_kernel *scan_kernel_for(enum scan_choice choice);

struct sieve sieve_for(struct range heap_range, enum pointer_forms forms);

/* Appends the pointers whose keys lie at `start` plus the numbers of the bits in `keys`. */
uintptr_t *sieve_odd_pointers(const struct sieve *sieve, uintptr_t start, uint64_t keys, uintptr_t *found);

/* Whether an address lies in a large block, beyond its first page. */
bool sieve_is_deep(uintptr_t address);
