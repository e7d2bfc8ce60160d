/* Stopping and resuming the host's threads. */
#pragma once

#include "base/bits.h"

/* The caller holds the heap's locks, then world_lock, then meta_lock (which world_stop may drop and retake to
 * allocate). It is a worker, or a host thread on a stack of gleaner's with all signals blocked. No worker
 * starts meanwhile. world_lock is also held across fork. */
void world_lock(void);
void world_unlock(void);

/* On success no other host thread runs code of the host until world_resume, and all the registers of each lie
 * in memory at or above an address that world_visit_stacks gives. On failure nothing is left stopped, and
 * doubt has been raised if the cause will last. */
bool world_stop(void);
void world_resume(void);

/* While stopped: where each other thread's registers were saved, and its stack pointer if that is on another
 * stack. */
void world_visit_stacks(void (*visit)(void *context, uintptr_t address), void *context);

/* With world_lock still held. */
void world_after_fork_in_child(void);
