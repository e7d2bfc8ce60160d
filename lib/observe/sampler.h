/* Sampling for the profile. Samples fall on allocated bytes at random, as a Poisson process, so a block of N
 * bytes has one with the probability 1 - exp(-N / mean), and stands for the inverse of that many blocks. */
#pragma once

#include "heap/span.h"
#include "observe/stacks.h"

#define SAMPLER_MEAN_BYTES (512 * KIB)
enum { SAMPLER_BLOCK_PARTS = 256 };

void sampler_start(void);

bool sampler_counts_slowly(size_t *until_sample, size_t bytes);

/* Counts an allocation against a thread's count, which starts as 0. Returns whether it is sampled. */
ALWAYS_INLINE bool sampler_counts(size_t *until_sample, size_t bytes) {
  if (UNLIKELY(bytes >= *until_sample)) return sampler_counts_slowly(until_sample, bytes);
  *until_sample -= bytes;
  return false;
}

/* The span is large. The stack may be NULL. */
void sampler_attach(struct span *span, struct stack *stack, size_t bytes);
void sampler_detach(struct span *span, bool reclaimed);

/* Those of a stack, of which 0 is the unknown one; NULL if it has none. */
const struct stack_samples *sampler_samples_of(size_t stack_id);

/* Changes whenever the profile does. */
uint64_t sampler_events(void);
