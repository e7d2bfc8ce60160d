/* Starting a thread on a wiped stack. libc passes the stack of an ended thread on to a new one, and what is
 * left there would show in the gaps of the new thread's frames, and hide leaks. */
#pragma once

typedef void *thread_function(void *argument);

/* A function that wipes the stack and goes on as this one. That itself, once there are too many. */
thread_function *inherited_stack_wiper(thread_function *function);
