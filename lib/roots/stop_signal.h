/* The signal that stops a running thread, and its handler. */
#pragma once

#include "os/signals.h"
#include "roots/threads.h"

/* glibc lets no program block, wait for or handle this signal, and leaves it open in its own threads. */
enum { STOP_SIGNAL = OS_SETXID_SIGNAL };

/* Makes sure that the handler is installed. Whatever it displaces still gets the signals that are not ours.
 */
bool stop_signal_install(void);

/* Returns 0 or the negated error number. */
long stop_signal_send(int pid, struct host_thread *thread);

/* Stands in for the host's own rt_sigaction on this signal, which must not take the handler away while a
 * signal is on its way. Either action may be NULL. */
void stop_signal_host_action(const struct os_action *action, struct os_action *old);
