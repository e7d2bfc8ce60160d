/* A thread's side of a stop.
 *
 * A thread is quiet while its state has THREAD_ASLEEP or THREAD_PARKED. It sets those bits itself, after it
 * has said where its registers lie. The collector sets THREAD_HELD, and signals the thread unless it is
 * quiet.
 *
 * QUIET-STAYS: a thread clears its bit only by a compare-and-swap from a state without THREAD_HELD. So one
 * that is held and quiet runs none of the host's code, and does not end, until it is released.
 * SLEEP-UNDISTURBED: the collector signals no thread that it finds asleep, and a thread that falls asleep
 * with a signal on its way takes the signal before it makes its call. So the call is not interrupted.
 * CANCELLED-WAKES: cancellation runs the unwinder, which may allocate, before asleep_call hears of it. The
 * canceller sets the thread's flag and then looks at its state; the thread sets its state and then looks at
 * the flag. So it is awake or THREAD_SUSPECT wherever libc acts on the request without a signal. */
#include "roots/asleep.h"

#include "os/confine.h"
#include "os/lock.h"
#include "os/tasks.h"
#include "os/thread.h"

THREAD_LOCAL unsigned asleep_borrowers;
static THREAD_LOCAL struct host_thread *_Atomic own_record;
static THREAD_LOCAL _Atomic bool cancelled;

/* One futex for all who wait, so that one system call wakes them. */
static struct {
  _Atomic uint32_t count;
  _Atomic bool awaited;
} resumes;

static void wait_while_held(struct host_thread *thread) {
  for (;;) {
    uint32_t count = atomic_load(&resumes.count);
    if (!(atomic_load(&thread->state) & THREAD_HELD)) return;
    if (!os_in_own_process()) {
      /* A fork that ran no handlers has copied the state, but not the collector. */
      atomic_fetch_and(&thread->state, ~(uint32_t)THREAD_HELD);
      return;
    }
    atomic_store(&resumes.awaited, true);
    os_futex_wait(&resumes.count, count, WAIT_FOREVER);
  }
}

void asleep_wake_waiters(void) {
  atomic_fetch_add(&resumes.count, 1);
  if (atomic_exchange(&resumes.awaited, false)) os_futex_wake_all(&resumes.count);
}

/* QUIET-STAYS */
static NOINLINE void leave(struct host_thread *thread, uint32_t bit) {
  for (uint32_t state = atomic_load(&thread->state); state & bit; state = atomic_load(&thread->state)) {
    uint32_t cleared = state & THREAD_SUSPECT ? bit | THREAD_SUSPECT | THREAD_ASLEEP : bit;
    if (state & THREAD_HELD)
      wait_while_held(thread);
    else if (atomic_compare_exchange_strong(&thread->state, &state, state & ~cleared))
      return;
  }
}

struct host_thread *asleep_own_record(void) {
  if (UNLIKELY(asleep_borrowers)) return NULL;
  if (UNLIKELY(!own_record) && !os_confined() && !os_on_own_stack()) own_record = threads_register();
  return own_record;
}

/* SLEEP-UNDISTURBED: once the thread is released the signal has been sent, and any system call delivers it.
 */
static NOINLINE void take_stop_signal(struct host_thread *thread) {
  os_futex_wake_all(&thread->state);
  wait_while_held(thread);
  if (atomic_load(&thread->signalled)) os_futex_wake_all(&thread->state);
}

void asleep_begin(uintptr_t frame) {
  struct host_thread *thread = asleep_own_record();
  if (UNLIKELY(!thread)) return;
  /* Only in a handler that has no trampoline. */
  if (UNLIKELY(LOAD_RELAXED(&thread->state) & THREAD_ASLEEP)) leave(thread, THREAD_ASLEEP);
  STORE_RELAXED(&thread->asleep_at, ~frame);
  uint32_t state = 0;
  if (UNLIKELY(!atomic_compare_exchange_strong(&thread->state, &state, THREAD_ASLEEP)))
    state = atomic_fetch_or(&thread->state, THREAD_ASLEEP);
  if (UNLIKELY((state & THREAD_HELD) || LOAD_RELAXED(&thread->signalled))) take_stop_signal(thread);
}

void asleep_end(void) {
  struct host_thread *thread = own_record;
  if (UNLIKELY(!thread || asleep_borrowers)) return;
  uint32_t state = THREAD_ASLEEP;
  if (UNLIKELY(!atomic_compare_exchange_strong(&thread->state, &state, 0))) leave(thread, THREAD_ASLEEP);
}

/* CANCELLED-WAKES */
void asleep_end_if_cancelled(void) {
  if (UNLIKELY(atomic_load(&cancelled))) asleep_end();
}

/* Our thread-local variables lie at the same distance from every thread's descriptor. */
static void *variable_of(pthread_t thread, void *own_variable) {
  return (void *)((uintptr_t)own_variable - (uintptr_t)pthread_self() + (uintptr_t)thread);
}

/* CANCELLED-WAKES */
void asleep_before_cancel(pthread_t target) {
  atomic_store((_Atomic bool *)variable_of(target, (void *)&cancelled), true);
  struct host_thread *thread =
      atomic_load((struct host_thread * _Atomic *)variable_of(target, (void *)&own_record));
  uint32_t state = thread ? atomic_load(&thread->state) : 0;
  while ((state & THREAD_ASLEEP) &&
         !atomic_compare_exchange_weak(&thread->state, &state, state | THREAD_SUSPECT)) {
  }
}

/* The first thread's descriptor has a stale id after a fork that libc did not make. */
bool asleep_variables_are_own(const struct host_thread *thread) {
  if (own_record) return own_record == thread;
  int tid = LOAD_RELAXED(&thread->tid);
  return tid == os_libc_tid() || tid == os_pid();
}

struct interrupted_sleep asleep_interrupt(void) {
  struct host_thread *thread = own_record;
  if (!thread || asleep_borrowers) return (struct interrupted_sleep){0};
  uint32_t state = LOAD_RELAXED(&thread->state) & (THREAD_ASLEEP | THREAD_SUSPECT);
  struct interrupted_sleep sleep = {LOAD_RELAXED(&thread->asleep_at), state == THREAD_ASLEEP};
  leave(thread, THREAD_ASLEEP);
  return sleep;
}

/* A thread that was about to fall asleep needs its frame back too, in case the handler has slept. */
void asleep_continue(struct interrupted_sleep sleep) {
  struct host_thread *thread = own_record;
  if (sleep.was_asleep) {
    asleep_begin(~sleep.hidden_frame);
    asleep_end_if_cancelled();
  } else if (thread && !asleep_borrowers) {
    STORE_RELAXED(&thread->asleep_at, sleep.hidden_frame);
  }
}

void asleep_park(struct host_thread *thread, const ucontext_t *context) {
  atomic_store(&thread->signalled, false);
  if (!(atomic_load(&thread->state) & THREAD_HELD)) return;
  STORE_RELAXED(&thread->parked_at, ~(uintptr_t)context);
  STORE_RELAXED(&thread->parked_stack, ~context_place(context).stack);
  STORE_RELAXED(&thread->alternate_start, ~(uintptr_t)context->uc_stack.ss_sp);
  STORE_RELAXED(&thread->alternate_end, ~((uintptr_t)context->uc_stack.ss_sp + context->uc_stack.ss_size));
  if (atomic_fetch_or(&thread->state, THREAD_PARKED) & THREAD_AWAITED) os_futex_wake_all(&thread->state);
  leave(thread, THREAD_PARKED);
}

void asleep_after_fork_in_child(void) {
  if (!os_confined()) threads_after_fork_in_child(own_record);
}
