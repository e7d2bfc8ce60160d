/* `gleaner report`: makes a report of dumps that the library wrote earlier, perhaps on another machine. */
#include "../command.h"
#include "../flags.h"
#include "array.h"
#include "base/dump_format.h"
#include "report.h"

#include <dirent.h>
#include <errno.h>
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

static bool has_suffix(const char *name, const char *suffix) {
  const char *dot = strrchr(name, '.');
  return dot && strcmp(dot, suffix) == 0;
}

static long long pid_in(const struct dirent *entry) {
  return strtoll(entry->d_name, NULL, 10);
}

/* NULL unless the entry stands for a process that left no dump. The files of a process are neighbours. */
static const char *explain_silence(struct dirent *const *entries, int count, int at) {
  if (has_suffix(entries[at]->d_name, DUMP_STARTED_SUFFIX))
    return "it left no dump: it is still running, was killed, or could not write one";
  bool alone = (at == 0 || pid_in(entries[at - 1]) != pid_in(entries[at])) &&
               (at == count - 1 || pid_in(entries[at + 1]) != pid_in(entries[at]));
  return alone && has_suffix(entries[at]->d_name, DUMP_SPAWNED_SUFFIX) ? "gleaner was not preloaded into it"
                                                                       : NULL;
}

static void take_folder(struct intake *intake, const char *folder) {
  struct dirent **entries = NULL;
  int count = scandir(folder, &entries, NULL, versionsort);
  if (count < 0) {
    account(intake, command_format("%s cannot be listed: %s.", folder, strerror(errno)));
    return;
  }
  size_t before = intake->taken + intake->refused;
  for (int i = 0; i < count; i++) {
    const char *name = entries[i]->d_name, *silence = explain_silence(entries, count, i);
    if (silence) {
      report_add_gap(intake->report, pid_in(entries[i]), silence);
      intake->taken++;
    } else if (has_suffix(name, DUMP_SUFFIX)) {
      char *path = command_format("%s%s%s", folder, folder[strlen(folder) - 1] == '/' ? "" : "/", name);
      account(intake, report_add_file(intake->report, path));
      free(path);
    }
  }
  for (int i = 0; i < count; i++) free(entries[i]);
  free(entries);
  if (before == intake->taken + intake->refused)
    account(intake, command_format("%s is a folder with no dump in it: no name ends in " DUMP_SUFFIX
                                   ". Give other files by name.",
                                   folder));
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
