/* Alternate signal stacks: gleaner's own, for threads whose stack may have no room for a signal, and the
 * host's. */
#pragma once

#include "base/bits.h"

#include <signal.h>

/* A stack of at most this size may be too full for a signal frame. */
enum { TINY_STACK_BYTES = 64 * 1024 };

/* From now on the calling thread has an alternate stack, ours whenever it has none of its own. */
void signal_stack_provide(void);

/* Stands in for sigaltstack, which never shows ours. Returns 0 or the negated error number. */
long signal_stack_host_call(const stack_t *stack, stack_t *old);

/* If the handler runs on a small stack of the host's, sends further signals to ours. */
void signal_stack_before_handler(const ucontext_t *context);
