/* A stretch of address space that is mapped as it grows, so that nothing vast is ever reserved. */
#pragma once

#include "base/bits.h"

enum { REGION_MAX_SEGMENTS = 32 };

/* The owner's lock guards growth. A segment only grows, so a reader without the lock sees a subset. */
struct region {
  uintptr_t base, limit;
  _Atomic uintptr_t ensuring_end; /* not 0 while region_ensure maps */
  _Atomic size_t segment_count;   /* more than one only if a mapping of the host's was in the way */
  struct {
    uintptr_t start;
    _Atomic uintptr_t end;
  } segments[REGION_MAX_SEGMENTS];
};

void region_init(struct region *region, uintptr_t base, size_t limit_bytes);

/* The end of the last segment, or the base. */
uintptr_t region_end(const struct region *region);
struct range region_segment(const struct region *region, size_t index);

/* Maps `bytes` more of zeros, beyond any obstacle. Returns their address, or 0. */
uintptr_t region_grow(struct region *region, size_t bytes);

/* For a flat table: makes the first `bytes` of the region usable, with no gap. */
bool region_ensure(struct region *region, size_t bytes);

/* Takes back a region_ensure whose thread has vanished. */
void region_mend(struct region *region);

/* Unmaps what the last region_grow mapped, which nothing has used. */
void region_undo_growth(struct region *region, size_t bytes);
