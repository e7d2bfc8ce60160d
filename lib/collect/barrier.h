/* The explicit write barrier, as the rest of gleaner uses it. barrier.c has the protocol. */
#pragma once

#include "base/bits.h"

/* True from the first stop of a cycle that uses the barrier to its last. */
extern HIDDEN _Atomic bool barrier_on;

/* Either may be any value. Safe in a signal handler. */
void barrier_record(uintptr_t old_value, uintptr_t new_value);
void barrier_record_range(struct range range);

/* For a pointer that the host is about to get or lose by other means than a store of its own. The caller
 * keeps it in a register or on its stack from before this call until that has happened. It may hold locks of
 * gleaner's. If the barrier is on, the block gets its mark by the last stop. */
ALWAYS_INLINE void barrier_shade(const void *pointer) {
  if (UNLIKELY(LOAD_RELAXED(&barrier_on))) barrier_record((uintptr_t)pointer, 0);
}

/* Before the pointers in readable memory are overwritten, or stop being scanned. */
ALWAYS_INLINE void barrier_shade_range(struct range range) {
  if (UNLIKELY(LOAD_RELAXED(&barrier_on))) barrier_record_range(range);
}
