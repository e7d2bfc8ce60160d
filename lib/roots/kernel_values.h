/* Recording the values that the host hands to the kernel. The wrappers of libc call these.
 *
 * VALUE-COVERED: a value is always in the record or on the caller's stack. It is taken out before the call
 * that may make the kernel forget it, and put in after the call that makes the kernel hold it. */
#pragma once

#include "base/bits.h"

#include <signal.h>

/* What the kernel keeps a value under. */
typedef uint64_t holder_key;

holder_key holder_of_epoll(int poller, int source);
holder_key holder_of_timer(uintptr_t timer);

void kernel_values_put(holder_key holder, uintptr_t value);
/* Returns the value, or 0. The caller keeps it alive until its call has returned, and puts it back on
 * failure. */
uintptr_t kernel_values_take(holder_key holder);

/* For a value whose end is never seen. */
void kernel_values_keep(uintptr_t value);

/* A signal's value is put in before it is sent, since it may be delivered at once. These four are safe in a
 * signal handler. */
void kernel_values_signal_queued(uintptr_t value);
void kernel_values_signal_refused(uintptr_t value);
void kernel_values_signal_delivered(const siginfo_t *info);
bool kernel_values_any_queued(void);
