/* The memory limit and the CPU quota as last read, and the room that they leave the heap.
 *
 * Reading takes descriptors, which must not be numbers that another thread's `open` expects. So only a worker
 * reads, or a host thread that is alone in its process. Between readings the resident size is taken to follow
 * the heap's. */
#pragma once

#include "collect/budget.h"

/* Fixed names and settings. Reads nothing yet. */
void limit_start(const struct options *options);
/* The caller makes sure that only one thread at a time changes it. */
void limit_set(struct memory_limit option);
struct memory_limit limit_option(void);

/* From a host thread that is about to take so many bytes: has the limits read again if that is due. */
void limit_watch(size_t bytes);
/* The same, whether it is due or not. It waits a little for the result. */
void limit_refresh(void);

/* For a worker: reads if a host thread has asked for it, or if the last reading is older than `age_ns`. */
void limit_serve(uint64_t age_ns);

/* The resident size as it probably is now. All zeros if there is no limit. */
struct budget limit_budget(void);
/* As it was really found. */
size_t limit_read_resident_bytes(void);

/* The CPUs that the affinity mask and the quota allow. May be a fraction. */
double limit_cpus(void);

void limit_after_fork_in_child(void);
