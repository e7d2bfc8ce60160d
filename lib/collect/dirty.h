/* Tracking writes to the heap during a cycle.
 *
 * Pages with no span, and small pointer-free blocks, are left unarmed, so that most allocation takes no
 * fault. Altered spans are never armed: they count as written in every round. */
#pragma once

#include "track/tracker.h"

/* These three are for the thread that runs the cycle. */
void dirty_begin(const struct tracker *tracker);
/* Reports what may have been written since it was armed. With no tracker, or if the tracker fails, that is
 * everything. Returns whether the tracker worked. */
bool dirty_collect(const struct tracker *tracker, bool arm, range_visitor *visit, void *context);
void dirty_end(void);

extern HIDDEN const struct tracker *_Atomic dirty_tracker; /* while pages may be armed */

/* From a host thread. */
ALWAYS_INLINE void dirty_will_write(struct range range) {
  const struct tracker *tracker = LOAD_ACQUIRE(&dirty_tracker);
  if (tracker && tracker->will_write) tracker->will_write(range);
}

/* Once the spans of a range have been flagged as altered: the tracker lets go of them. */
void dirty_release_altered(struct range range, uint64_t deadline_ns);

void dirty_after_fork_in_child(void);
