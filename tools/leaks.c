/* `gleaner leaks`: reports the leaks of a program that it runs, or of a process that is running. */
#include "child.h"
#include "drop_box.h"
#include "flags.h"
#include "leaks_dumps.h"
#include "library.h"
#include "output_file.h"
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

static bool is_flag(const char *word, const char *flag) {
  return strcspn(word, "=") == strlen(flag) && strncmp(word, flag, strlen(flag)) == 0;
}

/* Reads `--flag N` or `--flag=N`, and returns the words after it. */
static char **read_number(char **arguments, int least, int most, const char *what, int *number) {
  const char *flag = *arguments++, *equals = strchrnul(flag, '=');
  const char *text = *equals ? equals + 1 : *arguments++;
  int flag_length = (int)(equals - flag);
  if (!text || !*text || strncmp(text, "--", 2) == 0)
    command_fail(STATUS_USAGE, "%.*s needs a value: %s.", flag_length, flag, what);
  char *end = NULL;
  long value = strtol(text, &end, 10);
  if (end == text || end[strspn(end, " \t\r\n")] || value < least || value > most) {
    char shown[OPTION_COMPLAINT_BYTES];
    struct text line = text_in(shown, sizeof shown);
    value_show(&line, value_from(text));
    command_fail(STATUS_USAGE, "%.*s=%s is not valid. It takes %s.", flag_length, flag, shown, what);
  }
  *number = (int)value;
  return arguments;
}

/* The library's options know nothing of these flags, and would suggest one of their own or none. */
static void refuse_mistyped(const char *word) {
  static const char *const OWN_FLAGS[] = {"--pid", "--exit-code", "--no-children", NULL};
  if (strncmp(word, "--", 2) != 0) return;
  struct value flag = {word, strcspn(word, "=")};
  char unused[OPTION_COMPLAINT_BYTES];
  struct text complaint = text_in(unused, sizeof unused);
  if (option_find((struct value){word + 2, flag.length - 2}, OPTION_AS_FLAG, &complaint)) return;
  const char *meant = report_flags_resembling(word);
  for (const char *const *each = OWN_FLAGS; *each; each++)
    if (value_resembles(flag, *each)) meant = *each;
  if (meant)
    command_fail(STATUS_USAGE, "%.*s is not an option. Did you mean %s?", (int)flag.length, word, meant);
}

static char **read_own_flag(void *state, char **arguments) {
  struct leaks_flags *flags = state;
  const char *word = *arguments;
  char **rest = report_flags_read(&flags->report, arguments);
  if (rest) return rest;
  if (is_flag(word, "--pid")) return read_number(arguments, 1, INT_MAX, "one process id", &flags->pid);
  if (is_flag(word, "--exit-code"))
    return read_number(arguments, 0, MOST_EXIT_STATUS, "a number from 0 to 255", &flags->leak_status);
  if (is_flag(word, "--only-pid"))
    command_fail(STATUS_USAGE, "leaks sets --only-pid itself. Use --no-children.");
  if (!is_flag(word, "--dump")) flags->run_only_flag = word;
  if (!is_flag(word, "--no-children")) {
    refuse_mistyped(word);
    return NULL;
  }
  if (strchr(word, '=')) command_fail(STATUS_USAGE, "--no-children takes no value.");
  flags->no_children = true;
  return arguments + 1;
}

static int finish(const struct leaks_flags *flags, const struct dump_intake *intake, int programs_status) {
  struct report_verdict verdict = report_finish(intake->report);
  if (verdict.leaks && flags->leak_status) return flags->leak_status;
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
