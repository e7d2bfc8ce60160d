/* Large blocks: each has a span of its own. */
#pragma once

#include "heap/heap.h"

/* NULL if memory is short. */
void *large_allocate(size_t bytes, size_t alignment, bool zero);

/* Returns the state that the block had, and frees it only if the host held it. */
uint8_t large_free(void *block);

/* Makes a block that the caller holds just long enough for `bytes`, without moving it. */
bool large_resize(struct span *span, size_t bytes);
