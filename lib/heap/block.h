/* Finding blocks: the one at an address, and all that are uncollectable. */
#pragma once

#include "heap/heap.h"

struct held_block {
  struct span *span; /* NULL if there is none */
  size_t slot;
  uintptr_t start;
  size_t bytes;
};

/* The block that the host holds at any address. Takes no lock. If the host does not keep that block alive,
 * the answer may be out of date, but nothing faults: descriptors stay mapped. */
ALWAYS_INLINE struct held_block heap_block_at(uintptr_t address) {
  for (;;) {
    page_entry entry = heap_entry_at(address);
    if (!entry) return (struct held_block){0};
    struct span *span = page_entry_span(entry);
    const struct size_class *sizes = &size_classes[page_entry_class(entry)];
    size_t slot = slot_at_offset(sizes->reciprocal, page_entry_offset(entry, address));
    size_t bytes = sizes->bytes ? sizes->bytes : range_bytes(span_range(span)) - GRANULE_BYTES;
    struct held_block block = {span, slot, span->start + slot * bytes, bytes};
    bool held = span_is_held(span, slot) && address - block.start < bytes;
    atomic_thread_fence(memory_order_acquire);
    if (heap_entry_at(address) == entry) return held ? block : (struct held_block){0};
  }
}

/* During marking, or with the heap locked. Takes no lock, so it may miss spans that are made meanwhile. */
void heap_visit_uncollectable(void (*visit)(void *context, const struct span *span), void *context);

/* Promises that no pointer one past a block will be all that keeps it, and so ends SWEEP-PREDECESSOR. Has no
 * effect once the heap has been used. The heap must not serve malloc. */
void heap_declare_padded(void);
