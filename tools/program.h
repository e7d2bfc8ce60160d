/* The user's program: finding it, telling whether a library can be preloaded into it, and becoming it. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* These two end the command with 127 or 126 if a file is missing or cannot be run. The caller frees the
 * result. The second gives the file that the kernel will load: for a script, its interpreter. */
char *program_find(const char *name);
char *program_behind(const char *path, bool through_env);

/* Why the loader will not preload into a file. */
enum obstacle { OBSTACLE_NONE, OBSTACLE_FOREIGN, OBSTACLE_STATIC, OBSTACLE_MUSL, OBSTACLE_PRIVILEGED };

enum obstacle program_obstacle(const char *path);
const char *program_obstacle_phrase(enum obstacle obstacle);
bool program_gains_privileges(const char *path, uid_t user, gid_t group);

/* Ends the command with 127 or 126 if it is missing or cannot be run. Warns if the loader will not preload
 * into it; that is no error, since the programs that it starts in turn may still be served. */
void program_check(const char *name);

_Noreturn void program_exec(char **words);
