/* Sweeping: frees what marking did not reach, and clears the marks.
 *
 * SWEEP-HELD: only a block that the host held when marking ended, and has not freed or been given again
 * since, is freed. Its state shows that: it is held, and of an earlier epoch. Cached slots are never touched.
 * SWEEP-PREDECESSOR: the block before a live slot is kept, though it was not traced, because a pointer to the
 *   slot may be one past that block's end.
 * SWEEP-FIRST: every span is swept before marking begins again. */
#pragma once

#include "heap/central.h"

/* With the heap locked, once the generation has advanced. */
void sweep_begin(void);

/* Sweeps one span of a list whose lock the caller holds, and returns it; NULL if none is unswept. */
struct span *sweep_next_in(struct central *central);

/* Sweeps up to so many spans of any class. False if it found none left to sweep. */
bool sweep_some(size_t spans);
void sweep_finish(void);

size_t sweep_spans_left(void);

ALWAYS_INLINE bool sweep_is_done(void) {
  return sweep_spans_left() == 0;
}

/* An unswept span has been swept or destroyed. */
void sweep_count_span(void);

/* Walks the locked, swept heap, and checks every span. */
bool sweep_left_heap_whole(void);
