/* Hollowing: releasing the pages of small spans on which every slot is free. */
#pragma once

#include "heap/heap.h"

/* Of free slots that may be resident. */
size_t hollow_slack_bytes(void);

/* Goes on round the heap until the deadline. True once it has come to the end. */
bool hollow_some(uint64_t deadline_ns);

/* With the central lock held, before slots are taken from a span or it is destroyed. */
ALWAYS_INLINE void hollow_forget(struct span *span) {
  if (LIKELY(!span->hollow_pages)) return;
  SUB_RELAXED(&heap.hollow_bytes, span->hollow_pages * OS_PAGE_BYTES);
  span->hollow_pages = 0;
}
