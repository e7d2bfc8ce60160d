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

/* Signals sent to the command meanwhile go to the program. */
struct child_outcome child_run(char **words);
