/* Shading: setting marks, and queueing each span once. */
#include "mark/shade.h"

#include "heap/heap.h"
#include "mark/verify.h"

static void mark_targets(struct marker *marker) {
  struct target *targets = marker->targets;
  size_t fresh = 0;
  /* Two passes, so that the first can fetch what the second changes. */
  for (size_t i = 0; i < marker->target_count; i++) {
    if (span_is_live(targets[i].span, targets[i].slot)) continue;
    __builtin_prefetch(&targets[i].span->pending, 1);
    targets[fresh++] = targets[i];
  }
  for (size_t i = 0; i < fresh;) {
    struct span *span = targets[i].span;
    size_t word = targets[i].slot / 64;
    uint64_t bits = 0;
    for (; i < fresh && targets[i].span == span && targets[i].slot / 64 == word; i++)
      bits |= bit_at(targets[i].slot);
    if (span_mark_and_pend(span, word, bits)) span_list_add(&marker->queue, span);
  }
  marker->target_count = 0;
}

ALWAYS_INLINE void aim(struct marker *marker, uintptr_t address) {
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
  if (UNLIKELY(marker->target_count == MARKER_TARGETS)) mark_targets(marker);
}

void shade_address(struct marker *marker, uintptr_t address) {
  aim(marker, address);
}

/* Leaves in `found` what lies outside the span. Neighbours mostly share a word of marks, which then stays in
 * a register. */
static void shade_in_visit(struct marker *marker, struct visit *visit) {
  const uintptr_t start = visit->range.start;
  const size_t bytes = visit->range.end - start;
  const uint64_t reciprocal = visit->reciprocal;
  const struct span *span = visit->span;
  uint16_t *tail = visit->list + visit->tail;
  uintptr_t *outside = marker->found;
  size_t word = SIZE_MAX;
  uint64_t scanned = 0;
  for (const uintptr_t *found = marker->found, *end = found + marker->found_count; found < end; found++) {
    size_t offset = *found - start;
    if (offset >= bytes) {
      *outside++ = *found;
      continue;
    }
    size_t slot = slot_at_offset(reciprocal, offset);
    if (slot / 64 != word) {
      word = slot / 64;
      scanned = LOAD_RELAXED(&span_marks(span, word)->scanned);
    }
    if (scanned & bit_at(slot)) continue;
    scanned |= bit_at(slot);
    STORE_RELAXED(&span_marks(span, word)->scanned, scanned);
    *tail++ = (uint16_t)slot;
  }
  visit->tail = (uint16_t)(tail - visit->list);
  marker->found_count = (size_t)(outside - marker->found);
}

void shade_found(struct marker *marker) {
  if (marker->visit) shade_in_visit(marker, marker->visit);
  for (size_t i = 0, count = marker->found_count; i < count; i++) aim(marker, marker->found[i]);
  marker->found_count = 0;
}

void shade_flush(struct marker *marker) {
  shade_found(marker);
  mark_targets(marker);
}

void shade_stack(struct marker *marker, struct range range) {
  shade_found(marker);
  marker->tally.work_bytes += range_bytes(range);
  for (uintptr_t start = range.start; start < range.end; start += SIFT_BYTES) {
    const uintptr_t *end = marker->kernel.sift(&marker->sieve, start,
                                               low_bits((range.end - start) / GRANULE_BYTES), marker->found);
    for (const uintptr_t *found = marker->found; found < end; found++) {
      shade_address(marker, *found);
      /* No block ends where its span does, so the start of a span has no predecessor. */
      page_entry entry = heap_entry_at(*found);
      if (!heap.padded && page_entry_class(entry) != CLASS_LARGE && page_entry_offset(entry, *found))
        shade_address(marker, *found - 1);
    }
  }
}
