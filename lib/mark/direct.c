/* Shading without a marker. It keeps to MARK-THEN-PEND and QUEUE-ONCE of queue.h. */
#include "mark/direct.h"

#include "heap/heap.h"
#include "mark/queue.h"

enum { BATCH = 32 };

/* Only ever emptied as a whole, so a top that comes round again does no harm. */
static _Atomic(struct span *) stack;

static void shade(struct target target) {
  if (span_is_live(target.span, target.slot)) return;
  if (!span_mark_and_pend(target.span, target.slot / 64, bit_at(target.slot))) return;
  target.span->queue_next = LOAD_RELAXED(&stack);
  while (!atomic_compare_exchange_weak(&stack, &target.span->queue_next, target.span)) continue;
}

void direct_shade(const _Atomic uintptr_t *addresses, size_t count) {
  for (size_t next = 0; next < count;) {
    struct target targets[BATCH];
    size_t found = 0;
    for (; next < count && found < BATCH; next++) {
      uintptr_t address = LOAD_RELAXED(&addresses[next]);
      page_entry entry = heap_entry_at(address);
      if (!entry) continue;
      uint64_t reciprocal = size_classes[page_entry_class(entry)].reciprocal;
      targets[found] = (struct target){page_entry_span(entry),
                                       slot_at_offset(reciprocal, page_entry_offset(entry, address))};
      __builtin_prefetch(span_marks(targets[found].span, targets[found].slot / 64));
      found++;
    }
    for (size_t i = 0; i < found; i++) shade(targets[i]);
  }
}

bool direct_adopt(struct marker *marker) {
  if (!LOAD_RELAXED(&stack)) return false;
  queue_enter(marker, true);
  for (struct span *span = atomic_exchange(&stack, NULL), *next = NULL; span; span = next) {
    next = span->queue_next;
    span_list_add(&marker->queue, span);
  }
  queue_leave(marker);
  return true;
}

void direct_forget(void) {
  STORE_RELAXED(&stack, NULL);
}
