/* Allocation stacks, each stored once and never freed. */
#pragma once

#include "base/bits.h"
#include "base/dump_format.h"

enum {
  STACK_ID_BITS = 28,
  /* With gleaner's own, which a dump leaves out. */
  STACK_MOST_FRAMES = DUMP_MOST_FRAMES + 4,
  STACK_IP_BITS = 47,
};

/* Estimates of what one stack allocated. Blocks are counted in 256ths. */
struct stack_samples {
  struct amount {
    _Atomic uint64_t blocks, bytes;
  } allocated, freed, reclaimed;
};

struct stack {
  struct stack *next; /* in its bucket */
  struct stack_samples *_Atomic samples;
  uint32_t id, hash, era;
  uint8_t entry, depth;
  bool truncated;
  /* A return address, and above it how many words its slot lay beyond the last one when it was first seen. */
  uint64_t frames[];
};

/* The lock guards the stacks, the modules and the unwinder. It is held across fork. */
void stacks_lock(void);
void stacks_unlock(void);

/* Finds or adds one, with the lock held. NULL if memory is short. */
struct stack *stacks_intern(enum dump_entry entry, const uint64_t *frames, size_t depth, bool truncated);

/* Ids count from 1. These two need no lock. */
size_t stacks_count(void);
struct stack *stacks_at(size_t id);

ALWAYS_INLINE uintptr_t stack_frame_ip(uint64_t frame) {
  return frame & low_bits(STACK_IP_BITS);
}
