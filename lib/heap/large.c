/* Large blocks: each has a span of its own. */
#include "heap/large.h"

#include "heap/central.h"
#include "os/memory.h"

#include <string.h>

static size_t pages_for(size_t bytes) {
  return align_up(bytes + GRANULE_BYTES, PAGE_BYTES) / PAGE_BYTES;
}

/* Releasing a big block costs less than writing it, above all if the host will touch only part of it. */
static void clear(struct range range) {
  if (range_bytes(range) < 4 * MIB || !os_release(range)) memset((void *)range.start, 0, range_bytes(range));
}

void *large_allocate_kind(size_t bytes, size_t alignment, bool zero, enum block_kind kind, type_id type) {
  if (bytes >= HEAP_LIMIT_BYTES) return NULL;
  struct central *central = central_of(0, CLASS_LARGE);
  bool zeroed = false;
  void *block = NULL;
  lock_take(&central->lock, RANK_CENTRAL);
  struct span *span = span_create(CLASS_LARGE, kind, 0, pages_for(bytes), alignment, &zeroed);
  if (span) {
    span->free_count = 0;
    central_add(central, span);
    ADD_RELAXED(&heap.grown_bytes, span_block_bytes(span));
    block = heap_hand_out((void *)span->start, &span->states[0]);
  }
  lock_release(&central->lock, RANK_CENTRAL);
  if (block && !zeroed && (zero || LOAD_RELAXED(&heap.scrub))) clear(span_range(span));
  if (block && KIND_HAS_TYPES(kind)) STORE_RELEASE(span_types(span), type);
  return block;
}

uint8_t large_free(void *block) {
  struct central *central = central_of(0, CLASS_LARGE);
  uint8_t state = SLOT_FREE;
  lock_take(&central->lock, RANK_CENTRAL);
  page_entry entry = heap_entry_at((uintptr_t)block);
  struct span *span = page_entry_span(entry);
  if (entry && page_entry_class(entry) == CLASS_LARGE && span->start == (uintptr_t)block) {
    state = LOAD_RELAXED(&span->states[0]);
    STORE_RELAXED(&span->states[0], SLOT_FREE);
    SUB_RELAXED(&heap.grown_bytes, span_block_bytes(span));
    if (span->sample) heap.end_sample(span, false);
    central_remove(central, span);
    span_destroy(span);
  }
  lock_release(&central->lock, RANK_CENTRAL);
  return state;
}

bool large_resize(struct span *span, size_t bytes) {
  if (bytes >= HEAP_LIMIT_BYTES) return false;
  struct central *central = central_of(0, CLASS_LARGE);
  lock_take(&central->lock, RANK_CENTRAL);
  struct range old = span_range(span);
  bool resized = span_resize(span, pages_for(bytes));
  struct range gained = {old.end, span_range(span).end};
  ADD_RELAXED(&heap.grown_bytes, gained.end - gained.start); /* wraps around when it shrinks */
  lock_release(&central->lock, RANK_CENTRAL);
  if (range_bytes(gained) && LOAD_RELAXED(&heap.scrub)) clear(gained);
  return resized;
}
