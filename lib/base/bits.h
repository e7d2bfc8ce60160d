/* Units, rounding and bit operations. */
#pragma once

#include "base/compiler.h"

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)

#define MICROSECOND_NS UINT64_C(1000)
#define MILLISECOND_NS UINT64_C(1000000)
#define SECOND_NS UINT64_C(1000000000)

/* A half-open range of addresses. */
struct range {
  uintptr_t start, end;
};

typedef void range_visitor(void *context, struct range range);

ALWAYS_INLINE size_t min_size(size_t a, size_t b) {
  return a < b ? a : b;
}

ALWAYS_INLINE size_t max_size(size_t a, size_t b) {
  return a > b ? a : b;
}

ALWAYS_INLINE size_t clamp_size(size_t value, size_t low, size_t high) {
  return min_size(max_size(value, low), high);
}

ALWAYS_INLINE size_t saturating_sub(size_t a, size_t b) {
  return a > b ? a - b : 0;
}

ALWAYS_INLINE size_t align_down(size_t value, size_t power_of_two) {
  return value & ~(power_of_two - 1);
}

ALWAYS_INLINE size_t align_up(size_t value, size_t power_of_two) {
  return align_down(value + power_of_two - 1, power_of_two);
}

ALWAYS_INLINE size_t range_bytes(struct range range) {
  return saturating_sub(range.end, range.start);
}

/* A visitor that sums into a size_t. */
static inline void range_add_bytes(void *total, struct range range) {
  *(size_t *)total += range_bytes(range);
}

ALWAYS_INLINE bool range_equals(struct range a, struct range b) {
  return a.start == b.start && a.end == b.end;
}

ALWAYS_INLINE bool range_contains(struct range range, uintptr_t address) {
  return address >= range.start && address < range.end;
}

/* Empty, by range_bytes, if they do not meet. */
ALWAYS_INLINE struct range range_overlap(struct range a, struct range b) {
  return (struct range){max_size(a.start, b.start), min_size(a.end, b.end)};
}

/* These two need a word that is not zero. */
ALWAYS_INLINE unsigned lowest_bit(uint64_t word) {
  return (unsigned)__builtin_ctzll(word);
}

ALWAYS_INLINE unsigned highest_bit(uint64_t word) {
  return 63U - (unsigned)__builtin_clzll(word);
}

/* Spelt out: the baseline processor has no instruction for it, and the builtin would be a call. */
ALWAYS_INLINE unsigned count_bits(uint64_t word) {
  word -= (word >> 1) & 0x5555555555555555;
  word = (word & 0x3333333333333333) + ((word >> 2) & 0x3333333333333333);
  return (unsigned)((((word + (word >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101) >> 56);
}

ALWAYS_INLINE uint64_t bit_at(size_t index) {
  return UINT64_C(1) << (index & 63);
}

/* The lowest `count` bits; all of them from 64 up. */
ALWAYS_INLINE uint64_t low_bits(size_t count) {
  return count >= 64 ? UINT64_MAX : bit_at(count) - 1;
}

/* Removes the lowest run of ones from a word that is not zero, and returns its length. */
ALWAYS_INLINE unsigned take_run(uint64_t *word, unsigned *first) {
  *first = lowest_bit(*word);
  uint64_t carried = *word + bit_at(*first);
  *word &= carried;
  return (carried ? lowest_bit(carried) : 64) - *first;
}
