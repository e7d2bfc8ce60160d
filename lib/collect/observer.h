/* What the collector tells the layer that reports on it. lib/observe defines these. */
#pragma once

#include "collect/allocator.h"
#include "collect/cycle.h"

/* Before any block or cycle, and perhaps before libc's constructors. It may set collector.observes_blocks. */
void observe_start(const struct options *options);
/* Once libc works. */
void observe_ready(void);

/* After each cycle that was completed, on a stack of gleaner's. */
void observe_cycle(const struct cycle_record *record);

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
