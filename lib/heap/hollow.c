/* Hollowing. The central lock keeps a free slot free, and nothing reads one, so its pages may go. */
#include "heap/hollow.h"

#include "heap/central.h"
#include "os/clock.h"
#include "os/memory.h"

static _Atomic size_t cursor_bytes;

size_t hollow_slack_bytes(void) {
  size_t span_bytes = page_heap_used_bytes(&heap.pages);
  return saturating_sub(span_bytes, heap_used_bytes() + LOAD_RELAXED(&heap.hollow_bytes));
}

/* The first slot from `slot` on that is free, or that is not; or the number of slots. */
static size_t seek(const struct span *span, size_t slot, bool is_free) {
  size_t slots = size_classes[span->size_class].slots;
  for (; slot < slots; slot = align_down(slot, 64) + 64) {
    uint64_t free_bits = states_equal(&span->states[align_down(slot, 64)], SLOT_FREE);
    uint64_t bits = (is_free ? free_bits : ~free_bits) & ~low_bits(slot % 64);
    if (bits) return min_size(align_down(slot, 64) + lowest_bit(bits), slots);
  }
  return slots;
}

/* Returns how many pages have only free slots, and releases them if asked. */
static size_t visit_free_pages(const struct span *span, bool release) {
  const struct size_class *size_class = &size_classes[span->size_class];
  size_t bytes = 0;
  for (size_t first = seek(span, 0, true), end; first < size_class->slots; first = seek(span, end, true)) {
    end = seek(span, first, false);
    uintptr_t last = end == size_class->slots ? span_range(span).end : span->start + end * size_class->bytes;
    struct range pages = {align_up(span->start + first * size_class->bytes, OS_PAGE_BYTES),
                          align_down(last, OS_PAGE_BYTES)};
    if (range_bytes(pages) && (!release || os_release(pages))) bytes += range_bytes(pages);
  }
  return min_size(bytes / OS_PAGE_BYTES, UINT8_MAX);
}

static void hollow_span(struct span *span) {
  if (!span->free_count || LOAD_RELAXED(&span->altered) ||
      visit_free_pages(span, false) <= span->hollow_pages)
    return;
  hollow_forget(span);
  span->hollow_pages = (uint8_t)visit_free_pages(span, true);
  ADD_RELAXED(&heap.hollow_bytes, span->hollow_pages * OS_PAGE_BYTES);
}

/* Until the lock is held the descriptor may be freed, though never unmapped. */
static void hollow_span_at(uintptr_t page, page_entry entry) {
  struct span *span = page_entry_span(entry);
  unsigned shard = __atomic_load_n(&span->shard, __ATOMIC_RELAXED);
  if (shard >= SHARD_COUNT) return;
  struct central *central = central_of(shard, page_entry_class(entry));
  /* A stale shard may name a list that fork does not lock, and the child would find it held. */
  if (!LOAD_ACQUIRE(&central->is_open)) return;
  lock_take(&central->lock, RANK_CENTRAL);
  if (heap_entry_at(page) == entry && span->shard == shard) hollow_span(span);
  lock_release_to_waiters(&central->lock, RANK_CENTRAL);
}

bool hollow_some(uint64_t deadline_ns) {
  const size_t step_bytes = MIB;
  do {
    size_t offset = ADD_RELAXED(&cursor_bytes, step_bytes);
    if (offset >= heap_extent_bytes()) {
      STORE_RELAXED(&cursor_bytes, 0);
      return true;
    }
    for (uintptr_t page = heap.base + offset; page < heap.base + offset + step_bytes; page += PAGE_BYTES) {
      page_entry entry = heap_entry_at(page);
      if (page_entry_class(entry) != CLASS_LARGE && !page_entry_offset(entry, page))
        hollow_span_at(page, entry);
    }
  } while (os_now_ns() < deadline_ns);
  return false;
}
