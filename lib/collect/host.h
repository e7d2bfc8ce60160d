/* What the collector must be told about the host's doings. The wrappers of libc call these. */
#pragma once

#include "base/bits.h"
#include "base/options.h"

/* Reads the options and sets up the heap, once. Safe at any time, even before libc's constructors. */
void collector_ensure_started(void);

/* From the library's constructor: libc works now. */
void collector_ready(void);

/* Before the host changes the protection or the mapping of a range that may lie in the heap. Safe in a signal
 * handler. */
void collector_before_remap(struct range range);

/* Brackets a call that must find no worker in the process: a change of user, namespace or system call filter.
 * Ends the cycle in progress. The calls nest, and do nothing in the child of vfork. */
void collector_hold_workers(void);
void collector_allow_workers(void);
/* The first of those, for good. */
void collector_ban_workers(void);

/* Between those two, before a filter that may kill: from now on gleaner makes only the system calls that
 * glibc's malloc would. The reason is given as doubt. Not for a child that shares its parent's memory. */
void collector_confine(const char *reason);

/* For pthread_atfork. */
void collector_before_fork(void);
void collector_after_fork_in_parent(void);
void collector_after_fork_in_child(void);

/* Writes the counters and any messages still waiting. */
void collector_at_exit(void);
