/* `gleaner leaks`: reports the leaks of a program that it runs, or of a process that is running. */
#include "child.h"
#include "drop_box.h"
#include "flags.h"
#include "leaks_dumps.h"
#include "library.h"
#include "output_file.h"
#include "own_flags.h"
#include "program.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_EXIT_STATUS = 255 };

struct leaks_flags {
  struct report_flags report;
  pid_t pid;       /* 0: run a program */
  int leak_status; /* 0: leaks do not change the status */
  bool no_children;
  const char *run_only_flag; /* the last flag that means nothing with --pid */
};

static char **read_own_flag(void *state, char **arguments) {
  struct leaks_flags *flags = state;
  const char *word = *arguments;
  char **rest = report_flags_read(&flags->report, arguments);
  if (rest) return rest;
  if (own_flag_is(word, "--pid"))
    return own_flag_number(arguments, 1, INT_MAX, "one process id", &flags->pid);
  if (own_flag_is(word, "--exit-code"))
    return own_flag_number(arguments, 0, MOST_EXIT_STATUS, "a number from 0 to 255", &flags->leak_status);
  if (own_flag_is(word, "--only-pid"))
    command_fail(STATUS_USAGE, "leaks sets --only-pid itself. Use --no-children.");
  if (!own_flag_is(word, "--dump")) flags->run_only_flag = word;
  if (!own_flag_is(word, "--no-children")) {
    own_flag_refuse_mistyped(
        word, (const char *[]){"--pid", "--exit-code", "--no-children", report_flags_resembling(word), NULL});
    return NULL;
  }
  if (strchr(word, '=')) command_fail(STATUS_USAGE, "--no-children takes no value.");
  flags->no_children = true;
  return arguments + 1;
}

static int finish(const struct leaks_flags *flags, const struct dump_intake *intake, int programs_status) {
  bool leaks = report_finish(intake->report);
  if (leaks && flags->leak_status) return flags->leak_status;
  return intake->copy_failed ? STATUS_OWN_FAILURE : programs_status;
}

static int ask_process(const struct leaks_flags *flags, const char *keep) {
  struct dump_intake intake = {.report = report_open(&flags->report, stdout), .keep = keep};
  leaks_take_running(&intake, flags->pid);
  return finish(flags, &intake, EXIT_SUCCESS);
}

static void record_this_process_only(void) {
  char *pid = command_format("%d", getpid());
  command_set_variable("GLEANER_ONLY_PID", pid);
  free(pid);
}

static int run_program(const struct leaks_flags *flags, char **program, const char *keep) {
  program_check(program[0]);
  struct dump_intake intake = {.report = report_open(&flags->report, stderr), .keep = keep};
  library_preload();

  child_hold_signals();
  char *folder = output_file_in(drop_box_open(), "");
  command_set_variable("GLEANER_DUMP", folder);
  free(folder);
  struct child_outcome outcome = child_run(program, flags->no_children ? record_this_process_only : NULL);
  leaks_take_run(&intake, drop_box_collect(), &outcome, !flags->no_children);
  drop_box_close();
  child_release_signals();
  return finish(flags, &intake, outcome.status);
}

static int leaks_main(char **arguments) {
  /* Inherited settings give way. */
  command_set_variable("GLEANER_MODE", "leaks");
  unsetenv("GLEANER_ONLY_PID");
  struct leaks_flags flags = {.leak_status = STATUS_LEAKS};
  struct options options;
  char **program =
      flags_read_with(&LEAKS_SUBCOMMAND, arguments, (struct own_flags){read_own_flag, &flags}, &options);
  if (options.mode != MODE_LEAKS)
    command_fail(STATUS_USAGE, "leaks sets --mode itself. Leave it out, or use 'gleaner run'.");
  if (flags.pid && *program) command_fail(STATUS_USAGE, "give either --pid or a program to run, not both.");
  if (flags.pid && flags.run_only_flag)
    command_fail(STATUS_USAGE, "%s has no effect on a process that is already running. Leave it out.",
                 flags.run_only_flag);
  if (!flags.pid && !*program)
    command_fail(STATUS_USAGE, "no program to run. Usage: gleaner leaks [options] -- PROGRAM [ARGUMENT...], "
                               "or gleaner leaks --pid PID");
  return flags.pid ? ask_process(&flags, options.dump_path) : run_program(&flags, program, options.dump_path);
}

static void print_help(void) {
  printf("Usage: gleaner leaks [options] -- PROGRAM [ARGUMENT...]\n"
         "       gleaner leaks [options] --pid PID\n\n%s",
         LEAKS_SUBCOMMAND.description);
  puts("\nOptions:\n"
       "  --pid PID\n"
       "      Ask a process that was started with --mode leaks or --profile.\n"
       "  --exit-code N\n"
       "      The status if there are leaks. With 0 it is the program's own.\n"
       "  --no-children\n"
       "      Leave out the processes that PROGRAM starts.\n"
       "  --dump FILE\n"
       "      Keep the dump, for --since or 'gleaner report'. With %p in the name, or a\n"
       "      slash at its end, the children's dumps are kept too.");
  report_flags_print();
  puts("\nThe options of 'gleaner run', such as --pointers, are accepted as well.");
}

const struct subcommand LEAKS_SUBCOMMAND = {
    .name = "leaks",
    .summary = "Name the calls that leak, at a program's exit or while it runs.",
    .description = "Runs PROGRAM, and reports on standard error each block that nothing points to\n"
                   "when it or a child exits, with the stack that allocated it. With --pid, reports\n"
                   "on standard output about a process that goes on running.\n\n"
                   "The exit status is 23 if there are leaks. Otherwise it is the program's own.\n",
    .print_help = print_help,
    .main = leaks_main,
};
