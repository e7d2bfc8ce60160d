/* A thread's side of a stop: blocking calls during which it needs no signal, and waiting for the resume. */
#pragma once

#include "os/signals.h"
#include "roots/threads.h"
#include "roots/world.h"

#include <pthread.h>

/* Calls a function with six integer arguments. Meanwhile the thread counts as stopped, so the function must
 * not allocate, free, move a pointer or call the host. The return waits while the world is stopped, and so
 * does unwinding through this call. Keeps the function's errno. Safe in a signal handler. */
long asleep_call(void *function, const long arguments[OS_CALL_ARGUMENTS]);

/* Its two halves. The caller's registers lie at `frame`. Ending does nothing if the thread is not asleep. */
void asleep_begin(uintptr_t frame);
void asleep_end(void);

/* The first is for a function of asleep_call's, before it reaches a cancellation point. The second comes
 * before every pthread_cancel. */
void asleep_end_if_cancelled(void);
void asleep_before_cancel(pthread_t target);

/* Given the calling thread's record: false if a bare clone has left it with another's thread-local variables.
 */
bool asleep_variables_are_own(const struct host_thread *thread);

/* Reads the frame of asleep_call. Leaves the id zero. */
struct stopped_thread asleep_describe(uintptr_t frame);

/* These two bracket a signal handler of the host's, which need not return. */
struct interrupted_sleep {
  uintptr_t hidden_frame;
  bool was_asleep;
};

struct interrupted_sleep asleep_interrupt(void);
void asleep_continue(struct interrupted_sleep sleep);

/* From the handler of the stop signal: waits for as long as the thread is held. */
void asleep_park(struct host_thread *thread, const ucontext_t *context);

/* For the collector, once it has cleared THREAD_HELD. */
void asleep_wake_waiters(void);

/* The calling thread's record, made if need be, or NULL. */
struct host_thread *asleep_own_record(void);

/* Above zero while a child of vfork or clone may be using this thread's thread-local variables. The record
 * would then speak for the wrong one, so neither ever counts as asleep. */
extern HIDDEN THREAD_LOCAL unsigned asleep_borrowers;

void asleep_after_fork_in_child(void);
