/* The checks for leaks that a process makes of itself, and the files that they go to. For host threads. */
#pragma once

#include "base/dump_format.h"

#include <stdbool.h>

void leak_check_keep_path(const char *path);

/* Once libc works, and in each child of fork. */
void leak_check_prepare(void);
void leak_check_after_fork_in_child(void);

/* In the parent of a child that vfork or posix_spawn made, once that has called exec. */
void leak_check_note_spawned(int pid);

/* Returns whether anything is unreachable. Only the first check with DUMP_AT_EXIT is made. */
bool leak_check(enum dump_occasion occasion);
