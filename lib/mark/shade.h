/* Shading: turning found pointers into marks and queued spans. The marker is in a session. */
#pragma once

#include "heap/heap.h"
#include "mark/queue.h"
#include "mark/verify.h"

/* Marks the slots that have been aimed at. */
void shade_flush(struct marker *marker);

void shade_fetch_around(struct visit *visit, size_t offset);

/* Any value will do. The mark is set by the next shade_flush. */
ALWAYS_INLINE void shade_address(struct marker *marker, uintptr_t address) {
  page_entry entry = heap_entry_at(address);
  if (UNLIKELY(page_entry_class(entry) == CLASS_LARGE)) {
    verify_note_unstable(address);
    if (!entry) return;
  }
  struct span *span = page_entry_span(entry);
  size_t slot =
      slot_at_offset(size_classes[page_entry_class(entry)].reciprocal, page_entry_offset(entry, address));
  __builtin_prefetch(span_marks(span, slot / 64));
  marker->targets[marker->target_count++] = (struct target){span, slot};
  if (UNLIKELY(marker->target_count == MARKER_TARGETS)) shade_flush(marker);
}

/* Sifts up to 64 granules, within the bounds of the marker's sieve, and shades what it finds. */
ALWAYS_INLINE void shade_granules(struct marker *marker, uintptr_t start, uint64_t granules) {
  struct visit *visit = &marker->visit;
  const uintptr_t *end = marker->sift(&marker->sieve, start, granules, marker->found);
  for (const uintptr_t *found = marker->found; found < end; found++) {
    size_t offset = *found - visit->start;
    if (offset >= visit->bytes) {
      shade_address(marker, *found);
      continue;
    }
    size_t slot = slot_at_offset(visit->reciprocal, offset);
    _Atomic uint64_t *scanned = &span_marks(visit->span, slot / 64)->scanned;
    uint64_t before = LOAD_RELAXED(scanned);
    if (before & bit_at(slot)) continue;
    STORE_RELAXED(scanned, before | bit_at(slot));
    if (!(visit->fetched & bit_at(offset / SIFT_BYTES))) shade_fetch_around(visit, offset);
    visit->todo[slot / 64] |= bit_at(slot);
    visit->words |= bit_at(slot / 64);
  }
}

/* The same for any number of whole granules. */
ALWAYS_INLINE void shade_range(struct marker *marker, struct range range) {
  marker->tally.work_bytes += range_bytes(range);
  for (uintptr_t start = range.start; start < range.end; start += SIFT_BYTES)
    shade_granules(marker, start, low_bits((range.end - start) / GRANULE_BYTES));
}

/* As shade_range, and also shades the block that ends where a pointer points. */
void shade_stack(struct marker *marker, struct range range);
