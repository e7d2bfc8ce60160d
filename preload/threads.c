/* Wrappers of the calls that start threads and processes. fork itself runs the handlers of lifecycle.c. */
#include "handlers.h"

#include "collect/host.h"
#include "os/doubt.h"
#include "roots/asleep.h"
#include "roots/signal_stack.h"
#include "track/fault_signal.h"
#include "track/protection.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>

struct thread_start {
  void *(*function)(void *);
  void *argument;
  bool faults_seem_blocked;
};

static void *start_with_signal_stack(void *memory) {
  if (track_mprotect_in_use()) fault_signal_reopen();
  signal_stack_provide();
  struct thread_start start = *(struct thread_start *)memory;
  free(memory);
  if (start.faults_seem_blocked) fault_signal_set_seems_blocked(true);
  return start.function(start.argument);
}

static bool has_tiny_stack(const pthread_attr_t *attributes) {
  size_t bytes = 0;
  return pthread_attr_getstacksize(attributes, &bytes) == 0 && bytes <= TINY_STACK_BYTES;
}

/* The kernel writes to a thread's stack, and to its control block at the top. */
static void keep_given_stack(const pthread_attr_t *attributes) {
  void *stack = NULL;
  size_t bytes = 0;
  if (pthread_attr_getstack(attributes, &stack, &bytes) == 0)
    protection_keep(protection_block_at((uintptr_t)stack + bytes - 1));
}

static long handle_pthread_create(const struct call *call) {
  const pthread_attr_t *attributes = (const pthread_attr_t *)call->arguments[1];
  bool tracked = track_mprotect_in_use();
  if (!tracked && !(attributes && has_tiny_stack(attributes))) return call_plain(call);
  if (tracked && attributes) keep_given_stack(attributes);
  struct thread_start *start = malloc(sizeof *start);
  if (!start) return EAGAIN;
  *start = (struct thread_start){(void *(*)(void *))call->arguments[2], (void *)call->arguments[3],
                                 fault_signal_seems_blocked()};
  struct call adjusted = *call;
  adjusted.arguments[2] = (long)start_with_signal_stack;
  adjusted.arguments[3] = (long)start;
  int error = (int)call_plain(&adjusted);
  if (error) free(start);
  return error;
}

void prepare_clone(unsigned long flags) {
  if (!(flags & CLONE_VM)) {
    /* The child gets a copy of every lock, and no handler will run to free them. */
    collector_hold_workers();
    return;
  }
  if (!(flags & (CLONE_THREAD | CLONE_VFORK)))
    doubt_raise("another process shares this one's memory, and it cannot be stopped");
  if (!(flags & CLONE_VFORK)) track_mprotect_retire();
  if (!(flags & CLONE_SETTLS)) asleep_borrowers++;
}

void finish_clone(unsigned long flags, long result) {
  int saved_errno = errno;
  if (!(flags & CLONE_VM))
    collector_allow_workers();
  else if (!(flags & CLONE_SETTLS) && (result < 0 || (result > 0 && (flags & CLONE_VFORK))))
    asleep_borrowers--;
  errno = saved_errno;
}

WRAPPED(clone, "");

WRAPPER(clone, long function, long stack, long flags, long argument, long parent_id, long storage,
        long child_id) {
  word_function *next = wrapped_next(&wrapped_clone);
  if (track_mprotect_in_use() && (flags & CLONE_VM))
    protection_keep(protection_block_at((uintptr_t)stack - 1));
  prepare_clone((unsigned)flags);
  int result = (int)next(function, stack, flags, argument, parent_id, storage, child_id);
  finish_clone((unsigned)flags, result);
  return result;
}

WRAP(pthread_create, "", handle_pthread_create)
WRAP(_Fork, "", handle_without_workers)
