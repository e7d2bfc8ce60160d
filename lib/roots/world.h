/* Stopping and resuming the host's threads. */
#pragma once

#include "base/bits.h"

/* The caller holds the heap's locks, then world_lock, then meta_lock. It is a worker, or a host thread on a
 * stack of gleaner's with all signals blocked. No worker starts meanwhile. world_lock is also held across
 * fork. */
void world_lock(void);
void world_unlock(void);

/* On success no other host thread runs code of the host until world_resume, and all the registers of each lie
 * in memory at or above an address that world_visit_stacks gives. On failure nothing is left stopped, and
 * doubt has been raised if the cause will last. */
bool world_stop(void);
void world_resume(void);

/* The same. Finding a new thread, or learning why one is slow, takes a descriptor while threads still run. On
 * a host thread that is a number which another's `open` may expect, so it can leave such a stop to a worker.
 */
enum stop_result { STOP_MADE, STOP_FAILED, STOP_NEEDS_DESCRIPTOR };
enum stop_result world_try_stop(bool may_open);

/* While stopped: where each other thread's registers were saved, and its stack pointer if that is on another
 * stack. */
void world_visit_stacks(void (*visit)(void *context, uintptr_t address), void *context);

/* A thread's innermost frame: the code that the signal interrupted, or the wrapper that sleeps. It may lie in
 * a signal handler, and so on an alternate stack, with live frames and saved registers on another. */
struct stopped_thread {
  int tid;
  uintptr_t ip, sp, bp; /* the red zone below `sp` is live too */
  /* Where the general and the vector ones were saved. A sleeper has no vector ones. */
  struct range registers[2];
  struct range alternate_stack; /* as it was at the last stop signal */
};

/* While stopped: each other thread, once. */
void world_visit_threads(void (*visit)(void *context, const struct stopped_thread *thread), void *context);

/* While stopped: the same for one of them. False if no other thread has that id. */
bool world_describe(int tid, struct stopped_thread *stopped);

/* With world_lock still held. */
void world_after_fork_in_child(void);

/* Makes the system calls of a stop that have no effect. After marking has emptied the processor's caches they
 * take several times as long, and that is better spent before the stop than in it. */
void world_rehearse(void);
