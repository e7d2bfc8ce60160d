/* What the mprotect tracker needs to hear besides the calls of tracker.h. */
#pragma once

#include "base/bits.h"

/* Once, on the first thread, if this tracker is chosen. */
void track_mprotect_prepare(struct range heap_window);

/* For every allocation under this tracker. libc has the kernel write into its own blocks, past any wrapper.
 */
void track_note_allocation(void *block, size_t bytes, const void *caller);

/* Lifts all protection for good, because the host is about to do what it cannot survive. Later cycles mark in
 * one stop. */
void track_mprotect_retire(void);

extern HIDDEN _Atomic bool track_mprotect_flag;

/* Whether pages may be protected, now or later. Only then must the wrappers pin what the kernel writes. */
ALWAYS_INLINE bool track_mprotect_in_use(void) {
  return LOAD_RELAXED(&track_mprotect_flag);
}
