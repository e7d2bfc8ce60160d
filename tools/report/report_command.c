/* `gleaner report`: makes a report of files that the library wrote earlier, perhaps on another machine. */
#include "../command.h"
#include "../dump_folder.h"
#include "../flags.h"
#include "array.h"
#include "base/dump_format.h"
#include "report.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

struct intake {
  struct report *report;
  size_t taken, refused;
};

/* One bad dump among many makes a gap, rather than costing the whole report. Frees the complaint. */
static void account(struct intake *intake, char *complaint) {
  if (!complaint) {
    intake->taken++;
    return;
  }
  intake->refused++;
  command_warn("%s", complaint);
  report_add_gap(intake->report, 0, complaint);
  free(complaint);
}

static void take_folder(struct intake *intake, const char *folder) {
  static const char *const SILENCES[] = {
      [FOLDER_DUMP_OWED] = "it left no dump: it is still running, was killed, or could not write one",
      [FOLDER_NOT_PRELOADED] = "gleaner was not preloaded into it",
  };
  dump_folder entries;
  if (!dump_folder_list(&entries, AT_FDCWD, folder)) {
    account(intake, command_format("%s cannot be listed: %s.", folder, strerror(errno)));
    return;
  }
  for (size_t i = 0; i < entries.count; i++) {
    struct folder_entry entry = entries.items[i];
    if (entry.kind == FOLDER_DUMP) {
      char *path = command_format("%s%s%s", folder, folder[strlen(folder) - 1] == '/' ? "" : "/", entry.name);
      account(intake, report_add_file(intake->report, path));
      free(path);
    } else {
      report_add_gap(intake->report, entry.pid, SILENCES[entry.kind]);
      intake->taken++;
    }
  }
  if (!entries.count)
    account(intake, command_format("%s is a folder with no dump in it: no name ends in " DUMP_SUFFIX
                                   ". Give other files by name.",
                                   folder));
  dump_folder_free(&entries);
}

static void take(struct intake *intake, const char *path) {
  struct stat status;
  if (stat(path, &status) == 0 && S_ISDIR(status.st_mode))
    take_folder(intake, path);
  else
    account(intake, report_add_file(intake->report, strcmp(path, "-") == 0 ? "/dev/stdin" : path));
}

static char **read_flag(struct report_flags *flags, char **arguments) {
  const char *word = *arguments;
  if (flags_is_help(word)) flags_answer_help(&REPORT_SUBCOMMAND);
  flags_answer_version(word);
  char **rest = report_flags_read(flags, arguments);
  if (rest) return rest;
  const char *meant = report_flags_resembling(word);
  if (meant) command_fail(STATUS_USAGE, "%s is not an option. Did you mean %s?", word, meant);
  command_fail(STATUS_USAGE, "%s is not an option of report. 'gleaner report --help' lists them.", word);
}

static int report_main(char **arguments) {
  struct report_flags flags = {0};
  ARRAY_OF(const char *) paths = {0};
  for (bool only_paths = false; *arguments;) {
    if (only_paths || arguments[0][0] != '-' || !arguments[0][1]) {
      ARRAY_ADD(paths, *arguments++);
    } else if (strcmp(*arguments, "--") == 0) {
      only_paths = true;
      arguments++;
    } else {
      arguments = read_flag(&flags, arguments);
    }
  }
  if (!paths.count) command_fail(STATUS_USAGE, "no dump to read. Usage: gleaner report [options] FILE...");

  struct intake intake = {.report = report_open(&flags, stdout)};
  for (size_t i = 0; i < paths.count; i++) take(&intake, paths.items[i]);
  if (!intake.taken) exit(STATUS_USAGE);
  report_finish(intake.report);
  free(paths.items);
  free(flags.suppressions);
  return intake.refused ? STATUS_USAGE : EXIT_SUCCESS;
}

static void print_help(void) {
  printf("Usage: gleaner report [options] FILE...\n\n%s\nOptions:\n", REPORT_SUBCOMMAND.description);
  report_flags_print();
}

const struct subcommand REPORT_SUBCOMMAND = {
    .name = "report",
    .summary = "Turn leak dumps, heap profiles or timelines into a report.",
    .description = "Reads what the library wrote in the mode leaks, or with --profile, and names the\n"
                   "functions in it from the binaries on this machine. A FILE may be a folder of\n"
                   "dumps, or - for standard input.\n\n"
                   "Of what --timeline wrote, it gives the pauses and the minimum mutator\n"
                   "utilisation, and as html it draws the run.\n\n"
                   "The exit status is 0, leaks or not, and 2 if a FILE is of no use.\n",
    .print_help = print_help,
    .main = report_main,
};
