/* Wrappers of the calls that start and cancel threads, and start processes. fork itself runs the handlers of
 * lifecycle.c. */
#include "handlers.h"

#include "collect/collector.h"
#include "collect/host.h"
#include "inherited_stack.h"
#include "os/confine.h"
#include "os/doubt.h"
#include "roots/asleep.h"
#include "roots/signal_stack.h"
#include "roots/trampolines.h"
#include "spawning.h"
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
  struct call adjusted = *call;
  if (!tracked && !(attributes && has_tiny_stack(attributes))) {
    if (collector.options.mode == MODE_LEAKS)
      adjusted.arguments[2] = (long)inherited_stack_wiper((thread_function *)call->arguments[2]);
    return call_plain(&adjusted);
  }
  if (tracked && attributes) keep_given_stack(attributes);
  struct thread_start *start = malloc(sizeof *start);
  if (!start) return EAGAIN;
  *start = (struct thread_start){(void *(*)(void *))call->arguments[2], (void *)call->arguments[3],
                                 fault_signal_seems_blocked()};
  adjusted.arguments[2] = (long)start_with_signal_stack;
  adjusted.arguments[3] = (long)start;
  int error = (int)call_plain(&adjusted);
  if (error) free(start);
  return error;
}

/* libc installs its handler at the first call. Left for a stop to find, it would cost every sleeper a signal.
 */
static long handle_pthread_cancel(const struct call *call) {
  asleep_before_cancel((pthread_t)call->arguments[0]);
  long result = call_plain(call);
  if (!os_confined()) trampolines_adopt_handler(OS_CANCEL_SIGNAL);
  return result;
}

/* Whether the child is a copy that runs on beside its parent, as after fork. */
static bool is_fork(unsigned long flags) {
  return !(flags & (CLONE_VM | CLONE_VFORK | CLONE_SETTLS));
}

static void prepare_clone(unsigned long flags) {
  if (is_fork(flags)) {
    collector_before_fork();
  } else if (!(flags & CLONE_VM)) {
    collector_hold_workers(); /* the child would get a copy of any lock that one holds */
  } else {
    if (!(flags & (CLONE_THREAD | CLONE_VFORK)))
      doubt_raise("another process shares this one's memory, and it cannot be stopped");
    if (!(flags & CLONE_VFORK)) track_mprotect_retire();
    if (!(flags & CLONE_SETTLS)) asleep_borrowers++;
  }
}

static void finish_clone(unsigned long flags, long result) {
  int saved_errno = errno;
  if (is_fork(flags) && result == 0)
    collector_after_fork_in_child();
  else if (is_fork(flags))
    collector_after_fork_in_parent();
  else if (result != 0 && !(flags & CLONE_VM))
    collector_allow_workers();
  else if (result != 0 && !(flags & CLONE_SETTLS) && (result < 0 || (flags & CLONE_VFORK)))
    asleep_borrowers--;
  if (result != 0) spawning_filtered = false;
  errno = saved_errno;
}

long handle_clone_with(const struct call *call, unsigned long flags) {
  wrapped_next(call->wrapped); /* not with gleaner's locks held */
  prepare_clone(flags);
  long result = call_plain(call);
  finish_clone(flags, (int)result);
  return result;
}

long handle_fork(const struct call *call) {
  return handle_clone_with(call, SIGCHLD);
}

struct child_start {
  int (*function)(void *);
  void *argument;
};

static int start_forked_child(void *copied_start) {
  const struct child_start *start = copied_start;
  collector_after_fork_in_child();
  return start->function(start->argument);
}

WRAPPED(clone, "");

WRAPPER(clone, long function, long stack, long flag_word, long argument, long parent_id, long storage,
        long child_id) {
  word_function *next = wrapped_next(&wrapped_clone);
  unsigned flags = (unsigned)flag_word;
  struct child_start start = {(int (*)(void *))function, (void *)argument};
  if (function && is_fork(flags)) {
    function = (long)start_forked_child;
    argument = (long)&start;
  }
  if (track_mprotect_in_use()) protection_keep(protection_block_at((uintptr_t)stack - 1));
  prepare_clone(flags);
  int result = (int)next(function, stack, flags, argument, parent_id, storage, child_id);
  finish_clone(flags, result);
  return result;
}

WRAP(pthread_create, "", handle_pthread_create)
WRAP(pthread_cancel, "", handle_pthread_cancel)
WRAP(_Fork, "", handle_fork)
