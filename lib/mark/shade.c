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
    atomic_fetch_or(&span_marks(span, word)->marked, bits);
    /* MARK-THEN-PEND. No bit of a word is ever set without SPAN_QUEUED. */
    if (atomic_load(&span->pending) & bit_at(word)) continue;
    if (!(atomic_fetch_or(&span->pending, bit_at(word) | SPAN_QUEUED) & SPAN_QUEUED))
      span_list_add(&marker->queue, span);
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

/* Blocks that point to each other within a span were mostly allocated together. Following such pointers one
 * by one would wait for memory at each. */
static void fetch_around(struct visit *visit, size_t offset) {
  enum { LINE_BYTES = 64 };
  visit->fetched |= bit_at(offset / SIFT_BYTES);
  const char *piece = (const char *)visit->start + align_down(offset, SIFT_BYTES);
  for (size_t line = 0; line < SIFT_BYTES; line += LINE_BYTES) __builtin_prefetch(piece + line);
}

ALWAYS_INLINE void add_to_visit(struct visit *visit, size_t word, uint64_t slots, size_t offset) {
  _Atomic uint64_t *scanned = &span_marks(visit->span, word)->scanned;
  uint64_t before = LOAD_RELAXED(scanned);
  slots &= ~before;
  if (!slots) return;
  STORE_RELAXED(scanned, before | slots);
  visit->todo[word] |= slots;
  visit->words |= bit_at(word);
  if (!(visit->fetched & bit_at(offset / SIFT_BYTES))) fetch_around(visit, offset);
}

void shade_found(struct marker *marker) {
  struct visit *visit = &marker->visit;
  const uintptr_t start = visit->start;
  const size_t bytes = visit->bytes;
  const uint64_t reciprocal = visit->reciprocal;
  size_t word = 0;
  size_t last_offset = 0;
  uint64_t slots = 0;
  for (const uintptr_t *found = marker->found, *end = found + marker->found_count; found < end; found++) {
    size_t offset = *found - start;
    if (offset >= bytes) {
      aim(marker, *found);
      continue;
    }
    size_t slot = slot_at_offset(reciprocal, offset);
    if (slot / 64 != word) {
      if (slots) add_to_visit(visit, word, slots, last_offset);
      word = slot / 64;
      slots = 0;
    }
    slots |= bit_at(slot);
    last_offset = offset;
  }
  if (slots) add_to_visit(visit, word, slots, last_offset);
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
    const uintptr_t *end =
        marker->sift(&marker->sieve, start, low_bits((range.end - start) / GRANULE_BYTES), marker->found);
    for (const uintptr_t *found = marker->found; found < end; found++) {
      shade_address(marker, *found);
      /* No block ends where its span does, so the start of a span has no predecessor. */
      page_entry entry = heap_entry_at(*found);
      if (!heap.padded && page_entry_class(entry) != CLASS_LARGE && page_entry_offset(entry, *found))
        shade_address(marker, *found - 1);
    }
  }
}
