/* The process's one heap: its place in the address space, and its changes of phase. */
#include "heap/heap.h"

#include "heap/cache.h"
#include "heap/central.h"
#include "heap/sweep.h"
#include "os/memory.h"
#include "os/meta.h"

#define TABLES_BYTES (HEAP_LIMIT_BYTES / 256)
#define META_BYTES (64 * GIB) /* what a page entry can address */

struct heap heap;

uintptr_t heap_choose_base(uint64_t random) {
  /* Control characters that text does not use, above a sanitizer's shadow, and clear of where the kernel puts
   * mappings when the stack is unlimited (0x14, 0x15). */
  static const uint8_t windows[] = {0x12, 0x13, 0x16, 0x17, 0x19, 0x1a, 0x1c, 0x1d};
  size_t key = windows[random % COUNT_OF(windows)];
  /* Bits 32 to 39 are the second thing that a scan tests, so they too avoid zero and printable characters.
   * They also keep away from the key, or runs and slopes of bytes, as in a lookup table, would point into the
   * heap. */
  enum { FIRST = 0x0e, VALUES = 16, GAP = 4 };
  size_t step = GAP + (random >> 8) % (VALUES - 2 * GAP + 1);
  return key * HEAP_WINDOW_BYTES + (FIRST + (key - FIRST + step) % VALUES) * 4 * GIB;
}

void heap_init(void) {
  heap_init_at(heap_choose_base(os_random()));
}

void heap_init_at(uintptr_t base) {
  size_classes_init();
  heap.base = base;
  uintptr_t tables = heap.base + HEAP_LIMIT_BYTES;
  page_heap_init(&heap.pages, heap.base, HEAP_LIMIT_BYTES, tables);
  heap.page_map = (_Atomic page_entry *)tables;
  heap.descriptors = tables + TABLES_BYTES;
  meta_init(heap.descriptors, META_BYTES);
  STORE_RELAXED(&heap.epoch, SLOT_FIRST_EPOCH);
}

void heap_lock(void) {
  cache_list_lock();
  central_lock_all();
  lock_take(&heap.pages.lock, RANK_PAGES);
}

void heap_unlock(void) {
  lock_release(&heap.pages.lock, RANK_PAGES);
  central_unlock_all();
  cache_list_unlock();
}

void heap_begin_marking(void) {
  CHECK_DEBUG(sweep_is_done());
  CHECK_EXPENSIVE(sweep_left_heap_whole());
  atomic_store(&heap.marking, true);
}

void heap_end_epoch(void) {
  if (!heap.epoch_ended) STORE_RELAXED(&heap.epoch, heap_epoch_after(LOAD_RELAXED(&heap.epoch)));
  heap.epoch_ended = true;
}

void heap_allocate_black(void) {
  heap_end_epoch();
  atomic_store(&heap.allocates_black, true);
}

void heap_end_marking(enum sweep_policy policy) {
  atomic_store(&heap.marking, false);
  atomic_store(&heap.allocates_black, false);
  if (policy != SWEEP_KEEP) heap_end_epoch();
  heap.epoch_ended = false;
  heap.sweep_policy = policy;
  heap.generation++;
  span_free_retired();
  sweep_begin();
}

void heap_note_altered(struct range range) {
  range = range_overlap(range, (struct range){heap.base, heap.base + heap_extent_bytes()});
  if (!range_bytes(range)) return;
  if (!LOAD_RELAXED(&heap.ever_altered)) atomic_store(&heap.ever_altered, true);
  for (uintptr_t page = align_down(range.start, PAGE_BYTES); page < range.end; page += PAGE_BYTES) {
    struct span *span = heap_span_at(page);
    if (span && !LOAD_RELAXED(&span->altered)) atomic_store(&span->altered, true);
  }
}

void heap_visit_segments(range_visitor *visit, void *context) {
  struct range usable = {heap.base, heap.base + heap_extent_bytes()};
  for (size_t i = 0; i < LOAD_ACQUIRE(&heap.pages.blocks.segment_count); i++) {
    struct range segment = range_overlap(region_segment(&heap.pages.blocks, i), usable);
    if (range_bytes(segment)) visit(context, segment);
  }
}
