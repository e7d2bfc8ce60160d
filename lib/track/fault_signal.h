/* SIGSEGV under the mprotect tracker: gleaner handles it and never lets it be blocked, and the host sees the
 * disposition and the mask that it has asked for. */
#pragma once

#include "os/signals.h"

/* Makes sure that the handler is installed. */
bool fault_signal_install(void);
/* Whether it ever was. From then on the wrappers use the functions below. */
bool fault_signal_taken(void);

/* Stands in for sigaction on SIGSEGV. Either action may be NULL. */
void fault_signal_host_action(const struct os_action *action, struct os_action *old);

/* Whether the calling thread believes that it blocks SIGSEGV. */
bool fault_signal_seems_blocked(void);
void fault_signal_set_seems_blocked(bool blocked);

/* After a call that may really have blocked it. */
void fault_signal_reopen(void);
