/* What /proc tells of another process. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

enum process_state { PROCESS_ENDED, PROCESS_STOPPED, PROCESS_RUNNING };

/* One that waits for its parent to reap it has ended. */
enum process_state process_state(pid_t pid);

/* Whether the kernel refuses to show its memory and descriptors to this user. */
bool process_is_foreign(pid_t pid);

/* Whether the name of a file that it has mapped holds this text. */
bool process_has_mapped(pid_t pid, const char *text);

/* Whether it has called exec, and its preloaded libraries may not be mapped yet. */
bool process_is_loading(pid_t pid);

/* The id of a thread with that name, or 0. */
pid_t process_find_thread(pid_t pid, const char *name);
