/* What the collector tells the layer that reports on it. lib/observe defines these. */
#pragma once

#include "collect/allocator.h"
#include "collect/collector.h"
#include "collect/cycle.h"
#include "os/clock.h"
#include "os/confine.h"

/* Before any block or cycle, and perhaps before libc's constructors. It may set collector.observes_blocks. */
void observe_start(const struct options *options);
/* Once libc works. */
void observe_ready(void);

/* After each cycle that was completed, on a stack of gleaner's. */
void observe_cycle(const struct cycle_record *record);

enum activity {
  ACTIVITY_PAUSE, /* just what pause_total_ns counts */
  ACTIVITY_ARM,   /* these two on the thread that runs the cycle */
  ACTIVITY_ROUND,
  ACTIVITY_WORKER, /* a slice of marking, also within a pause */
  ACTIVITY_ASSIST, /* a host thread marks, or waits for a cycle */
  ACTIVITY_SWEEP,
  ACTIVITY_SCAVENGE,
};

/* With collector.observes_time, from any thread, also with the world stopped. The intervals of one thread
 * nest. */
void observe_interval(enum activity activity, uint64_t start_ns, uint64_t end_ns);
/* Likewise, from a host thread that has taken memory. pressure_plan has the goal, limit_budget the limit. */
void observe_heap_size(void);

ALWAYS_INLINE uint64_t activity_begin(void) {
  return UNLIKELY(collector.observes_time) && !os_confined() ? os_now_ns() : 0;
}

ALWAYS_INLINE void activity_end(enum activity activity, uint64_t start_ns) {
  if (UNLIKELY(start_ns)) observe_interval(activity, start_ns, os_now_ns());
}

/* With collector.observes_blocks, these stand in for allocator_take, allocator_resize_held and the size of a
 * block. */
void *observe_allocate(struct request request);
void *observe_resize(void *block, struct span *span, size_t bytes, const void *caller);
size_t observe_usable_bytes(const void *block, size_t block_bytes);

/* With the lock of the schedule: whether there may be workers from now on. */
void observe_workers_allowed(bool allowed);

/* Its locks are held across fork, after the schedule's and before the heap's. */
void observe_before_fork(void);
void observe_after_fork(bool in_child);

/* Whether observe_exit has anything to write. */
bool observe_wants_exit(void);
void observe_exit(void);
