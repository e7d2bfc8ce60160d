/* Shading: turning found pointers into marks and queued spans. The marker is in a stint.
 *
 * It goes in stages, each over a batch, so that one pointer's wait for memory overlaps the next one's: the
 * kernel fills `found`, shade_found turns those into targets, and they are marked when there are
 * MARKER_TARGETS, or by shade_flush. Between calls `found` holds less than MARKER_FOUND_BATCH, which leaves
 * room for all that one sifting can add. */
#pragma once

#include "mark/queue.h"

/* Any value will do. */
void shade_address(struct marker *marker, uintptr_t address);

/* Empties `found`. Blocks of the span whose visit is having its turn go straight on that visit's list. */
void shade_found(struct marker *marker);

/* Completes every stage. */
void shade_flush(struct marker *marker);

/* Sifts up to 64 granules, within the bounds of the marker's sieve. */
ALWAYS_INLINE void shade_granules(struct marker *marker, uintptr_t start, uint64_t granules) {
  const uintptr_t *end =
      marker->kernel.sift(&marker->sieve, start, granules, marker->found + marker->found_count);
  marker->found_count = (size_t)(end - marker->found);
  if (marker->found_count >= MARKER_FOUND_BATCH) shade_found(marker);
}

/* The same for up to 64 that are listed. */
ALWAYS_INLINE void shade_listed(struct marker *marker, const uintptr_t *granules, size_t count) {
  marker->tally.work_bytes += count * GRANULE_BYTES;
  const uintptr_t *end =
      marker->kernel.sift_listed(&marker->sieve, granules, count, marker->found + marker->found_count);
  marker->found_count = (size_t)(end - marker->found);
  if (marker->found_count >= MARKER_FOUND_BATCH) shade_found(marker);
}

/* The same for any number of whole granules. */
ALWAYS_INLINE void shade_range(struct marker *marker, struct range range) {
  marker->tally.work_bytes += range_bytes(range);
  for (uintptr_t start = range.start; start < range.end; start += SIFT_BYTES) {
    for (uintptr_t line = start + SIFT_BYTES; line < min_size(range.end, start + 2 * (size_t)SIFT_BYTES);
         line += 64)
      __builtin_prefetch((const void *)line);
    shade_granules(marker, start, low_bits((range.end - start) / GRANULE_BYTES));
  }
}

/* As shade_range, and also shades the block that ends where a pointer points. */
void shade_stack(struct marker *marker, struct range range);
