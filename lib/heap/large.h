/* Large blocks: each has a span of its own. */
#pragma once

#include "heap/heap.h"

/* NULL if memory is short. */
void *large_allocate_kind(size_t bytes, size_t alignment, bool zero, enum block_kind kind, type_id type);

ALWAYS_INLINE void *large_allocate(size_t bytes, size_t alignment, bool zero) {
  return large_allocate_kind(bytes, alignment, zero, KIND_PLAIN, TYPE_CONSERVATIVE);
}

/* Returns the state that the block had, and frees it only if the host held it. */
uint8_t large_free(void *block);

/* Makes a block that the caller holds just long enough for `bytes`, without moving it. */
bool large_resize(struct span *span, size_t bytes);
