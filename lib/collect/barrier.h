/* The explicit write barrier, as the rest of gleaner uses it. barrier.c has the protocol. */
#pragma once

#include "mark/marker.h"

/* From the first stop of a cycle that uses the barrier to its last, a number for that cycle; otherwise 0. */
extern HIDDEN _Atomic uint64_t barrier_on;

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

/* The host promises to use the barrier. `flag` follows barrier_on from now on. Returns barrier_is_chosen. */
bool barrier_declare(volatile int *flag);
/* Whether the next concurrent cycle is to use the barrier. */
bool barrier_is_chosen(void);
/* Why it cannot, or NULL. */
const char *barrier_obstacle(void);

/* The rest are for the thread that runs the cycle. */

/* Before the first stop: makes the buffers of threads that have ended free for others. */
void barrier_prepare(void);
/* With the world stopped. */
void barrier_begin(void);
/* Queues all that has been recorded. False if that has made nothing grey. */
bool barrier_gather(struct marker *marker);
/* Before marking ends, with the world stopped unless the cycle is given up. Does nothing if it is not on. */
void barrier_end(void);

void barrier_after_fork_in_child(void);
