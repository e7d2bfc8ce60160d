/* What vfork and the ends of a process tell spawning.c. */
#pragma once

#include "base/compiler.h"

#include <stdbool.h>

/* Set as a process ends. A child of vfork shares it with the thread that made it, which so learns that no
 * program was started. */
extern HIDDEN THREAD_LOCAL bool spawning_exited;
/* Set by such a child as it installs a seccomp filter, under which even asking for its id could kill it. */
extern HIDDEN THREAD_LOCAL bool spawning_filtered;

/* Takes what the system call returned, in the parent and in the child, and gives what vfork returns. */
HIDDEN long spawning_after_vfork(long result);
