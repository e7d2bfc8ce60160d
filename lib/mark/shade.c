/* Shading: setting marks, and queueing each span once. */
#include "mark/shade.h"

void shade_flush(struct marker *marker) {
  size_t fresh = 0;
  /* Two passes, so that the first can fetch what the second changes. */
  for (size_t i = 0; i < marker->target_count; i++) {
    struct target target = marker->targets[i];
    if (span_is_live(target.span, target.slot)) continue;
    __builtin_prefetch(&target.span->pending, 1);
    marker->targets[fresh++] = target;
  }
  for (size_t i = 0; i < fresh; i++) {
    struct span *span = marker->targets[i].span;
    size_t word = marker->targets[i].slot / 64;
    uint64_t bits = bit_at(marker->targets[i].slot);
    for (; i + 1 < fresh && marker->targets[i + 1].span == span && marker->targets[i + 1].slot / 64 == word;
         i++)
      bits |= bit_at(marker->targets[i + 1].slot);
    atomic_fetch_or(&span_marks(span, word)->marked, bits);
    /* MARK-THEN-PEND. No bit of a word is ever set without SPAN_QUEUED. */
    if (atomic_load(&span->pending) & bit_at(word)) continue;
    if (!(atomic_fetch_or(&span->pending, bit_at(word) | SPAN_QUEUED) & SPAN_QUEUED))
      span_list_add(&marker->queue, span);
  }
  marker->target_count = 0;
}

/* Blocks that point to each other within a span were mostly allocated together. Following such pointers one
 * by one would wait for memory at each. */
void shade_fetch_around(struct visit *visit, size_t offset) {
  enum { LINE_BYTES = 64 };
  visit->fetched |= bit_at(offset / SIFT_BYTES);
  const char *piece = (const char *)visit->start + align_down(offset, SIFT_BYTES);
  for (size_t line = 0; line < SIFT_BYTES; line += LINE_BYTES) __builtin_prefetch(piece + line);
}

void shade_stack(struct marker *marker, struct range range) {
  marker->tally.work_bytes += range_bytes(range);
  for (uintptr_t start = range.start; start < range.end; start += SIFT_BYTES) {
    const uintptr_t *end =
        marker->sift(&marker->sieve, start, low_bits((range.end - start) / GRANULE_BYTES), marker->found);
    for (const uintptr_t *found = marker->found; found < end; found++) {
      shade_address(marker, *found);
      /* No block ends where its span does, so the start of a span has no predecessor. */
      page_entry entry = heap_entry_at(*found);
      if (page_entry_class(entry) != CLASS_LARGE && page_entry_offset(entry, *found))
        shade_address(marker, *found - 1);
    }
  }
}
