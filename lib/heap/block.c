/* Finding blocks. */
#include "heap/block.h"

void heap_visit_uncollectable(void (*visit)(void *context, const struct span *span), void *context) {
  if (!atomic_load(&heap.ever_uncollectable)) return;
  const uintptr_t end = heap.base + heap_extent_bytes();
  for (uintptr_t page = heap.base; page < end; page += PAGE_BYTES) {
    page_entry entry = heap_entry_at(page);
    class_id size_class = page_entry_class(entry);
    if (!entry || page_entry_offset(entry, page) ||
        (size_class != CLASS_LARGE && class_kind(size_class) != KIND_UNCOLLECTABLE))
      continue;
    const struct span *span = page_entry_span(entry);
    if (span->kind == KIND_UNCOLLECTABLE && span->start == page) visit(context, span);
  }
}

void heap_declare_padded(void) {
  heap_lock();
  if (!heap_extent_bytes()) heap.padded = true;
  heap_unlock();
}
