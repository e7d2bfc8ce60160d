/* Runs the user's program as a child, for subcommands that have something to say after it. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct child_outcome {
  pid_t pid;
  int status;          /* as a shell reports it */
  int signal;          /* that killed it, or 0 */
  bool left_offspring; /* processes that it started are still running */
};

/* Keeps the signals that usually end a command from ending this one, so that it can remove its files. */
void child_hold_signals(void);

/* Signals sent to the command meanwhile go to the program, and are held afterwards. `prepare`, unless NULL,
 * runs in the child just before it becomes the program. */
struct child_outcome child_run(char **words, void (*prepare)(void));

/* Drops the signals that have been held, which were meant for the program, and lets new ones in. */
void child_release_signals(void);
