/* Signal dispositions and contexts, as the kernel has them. A set of signals is one word. */
#pragma once

#include "base/bits.h"

#include <signal.h>

enum {
  OS_CANCEL_SIGNAL = 32, /* glibc's, for pthread_cancel */
  OS_SETXID_SIGNAL = 33, /* glibc's, for setuid and its kin */
  OS_LAST_SIGNAL = 64,
  OS_CALL_ARGUMENTS = 6,
};

typedef void signal_handler(int number, siginfo_t *info, void *context);

struct os_action {
  uintptr_t handler;
  unsigned long flags;
  uintptr_t restorer;
  uint64_t mask;
};

/* An action that a handler of gleaner's stands in for. A handler may read it while it is being changed. */
struct displaced_action {
  _Atomic uintptr_t handler, restorer;
  _Atomic unsigned long flags;
  _Atomic uint64_t mask;
};

ALWAYS_INLINE struct os_action displaced_load(struct displaced_action *displaced) {
  return (struct os_action){displaced->handler, displaced->flags, displaced->restorer, displaced->mask};
}

ALWAYS_INLINE void displaced_store(struct displaced_action *displaced, const struct os_action *action) {
  displaced->restorer = action->restorer;
  displaced->flags = action->flags;
  displaced->mask = action->mask;
  displaced->handler = action->handler;
}

ALWAYS_INLINE uint64_t signal_bit(int number) {
  return bit_at((size_t)number - 1);
}

ALWAYS_INLINE bool signal_is_function(uintptr_t handler) {
  return handler != (uintptr_t)SIG_DFL && handler != (uintptr_t)SIG_IGN && handler != (uintptr_t)SIG_ERR &&
         handler != (uintptr_t)SIG_HOLD;
}

/* Either action may be NULL. Returns 0 or the negated error number. */
long os_signal_action(int number, const struct os_action *action, struct os_action *old);

/* Makes sure that a handler of gleaner's is installed, and notes what it displaces. It runs with all signals
 * blocked, on the alternate stack if there is one. */
bool os_signal_take_over(int number, signal_handler *handler, struct displaced_action *displaced);

/* Leaves that one as it is. Returns the old mask. */
uint64_t os_block_signals_except(int number);

/* Returns whether it was blocked. */
bool os_unblock_signal(int number);

/* From a handler: the signal will take its default action as soon as the handler returns. */
void os_signal_take_default(int number);

/* The room that the kernel needs on a stack to deliver a signal. Asks libc, so only for host threads. */
size_t os_signal_frame_bytes(void);

/* Where a thread was when a signal came. */
struct code_place {
  uintptr_t instruction, stack;
};

ALWAYS_INLINE bool code_place_equal(struct code_place a, struct code_place b) {
  return a.instruction == b.instruction && a.stack == b.stack;
}

struct system_call {
  long number;
  long arguments[OS_CALL_ARGUMENTS];
};

/* Whether a handler's arguments lie as the kernel lays them out. Reads neither. */
bool context_is_signal_frame(const siginfo_t *info, const void *context);

struct code_place context_place(const ucontext_t *context);
uintptr_t context_frame_pointer(const ucontext_t *context);
struct range context_general_registers(const ucontext_t *context);
struct range context_vector_registers(const ucontext_t *context);
uint64_t context_mask(const ucontext_t *context);
bool context_fault_is_write(const ucontext_t *context);

/* Whether a system call has just failed with EINTR. */
bool context_call_failed(const ucontext_t *context);
/* Which one. The kernel does not say, so this is false unless the instruction before the call does. */
bool context_failed_call(const ucontext_t *context, struct system_call *call);
void context_set_result(ucontext_t *context, long result);

/* The number of the call that the kernel has wound back in order to restart it, or -1. */
long context_restarting_call(const ucontext_t *context);
/* Makes that call fail with EINTR instead. */
void context_fail_restarting_call(ucontext_t *context);
