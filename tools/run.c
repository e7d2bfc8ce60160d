/* `gleaner run`: becomes the program, preloaded. */
#include "flags.h"
#include "library.h"
#include "program.h"

static int run_main(char **arguments) {
  struct options options;
  char **program = flags_read(&RUN_SUBCOMMAND, arguments, &options);
  program_check(program[0]);
  library_preload();
  program_exec(program);
}

const struct subcommand RUN_SUBCOMMAND = {
    .name = "run",
    .summary = "Run a program, and reclaim the memory that it leaks.",
    .description = "Becomes PROGRAM with gleaner preloaded: the process id, the signals and the exit\n"
                   "status are the program's own. Its children are preloaded too.\n\n"
                   "If PROGRAM is not started, the status is 2 for a bad option, 125 for a failure\n"
                   "of gleaner's, 126 if it cannot be run and 127 if it is not found.\n",
    .main = run_main,
};
