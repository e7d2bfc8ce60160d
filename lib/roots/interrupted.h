/* Hiding the stop signal from a system call that no wrapper covers, such as those inside libc. */
#pragma once

#include "os/signals.h"
#include "roots/threads.h"

/* Last in the handler of the stop signal. May block for as long as the interrupted call would have. */
void interrupted_call_resume(const struct host_thread *thread, ucontext_t *context);

/* Before and after each handler of the host's, whose own effect on a call must not be hidden. */
void interrupted_before_handler(int number, ucontext_t *context);
void interrupted_after_handler(const ucontext_t *context);
