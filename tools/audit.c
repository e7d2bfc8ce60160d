/* `gleaner audit`: runs the program in mode audit, and gathers the counters of all its processes. */
#include "audit_findings.h"
#include "flags.h"
#include "library.h"
#include "output_file.h"
#include "program.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Where the processes leave their counters. A server may change its user first, so anyone can write to the
 * inner directory; the outer one, which cannot be listed, keeps its name from everybody else. */
struct drop_box {
  char *outer, *inner;
};

static char *make_directory(const char *parent, mode_t mode) {
  char *path = command_format("%s/gleaner-audit-XXXXXX", parent);
  if (!mkdtemp(path) || chmod(path, mode) != 0)
    command_fail(STATUS_OWN_FAILURE, "cannot make a directory in %s: %s. Set TMPDIR to a writable one.",
                 parent, strerror(errno));
  return path;
}

static struct drop_box drop_box_open(void) {
  const char *temporary = getenv("TMPDIR");
  struct drop_box box = {.outer =
                             make_directory(temporary && temporary[0] == '/' ? temporary : "/tmp", 0711)};
  box.inner = make_directory(box.outer, S_ISVTX | 0733);
  char *pattern = output_file_in(box.inner, "%p");
  command_set_variable("GLEANER_STATS", pattern);
  free(pattern);
  return box;
}

static void drop_box_close(struct drop_box box) {
  rmdir(box.inner);
  rmdir(box.outer);
  free(box.inner);
  free(box.outer);
}

/* The audit takes GLEANER_STATS for itself, so it writes the user's files. Without %p, the program's only. */
static void copy_counters(const json_t *counters, const char *pattern, pid_t program) {
  json_int_t pid = json_integer_value(json_object_get(counters, "pid"));
  char *name = output_file_for_pid(pattern, pid), *programs_name = output_file_for_pid(pattern, program);
  bool wanted = pid == program || strcmp(name, programs_name) != 0;
  if (wanted && json_dump_file(counters, name, JSON_INDENT(2)) != 0)
    command_warn("cannot write %s: %s.", name, strerror(errno));
  free(programs_name);
  free(name);
}

static struct audit_findings gather(struct drop_box box, pid_t program, const char *users_pattern) {
  DIR *directory = opendir(box.inner);
  if (!directory)
    command_fail(STATUS_OWN_FAILURE, "cannot read the counters in %s: %s.", box.inner, strerror(errno));
  struct audit_findings findings = {0};
  for (const struct dirent *entry = readdir(directory); entry; entry = readdir(directory)) {
    if (entry->d_name[0] == '.') continue;
    char *path = command_format("%s/%s", box.inner, entry->d_name);
    json_t *counters = json_load_file(path, 0, NULL);
    audit_findings_add(&findings, counters, program);
    if (counters && users_pattern) copy_counters(counters, users_pattern, program);
    json_decref(counters);
    unlink(path);
    free(path);
  }
  closedir(directory);
  return findings;
}

static int audit_main(char **arguments) {
  /* Inherited settings give way. Under ON_DOUBT=continue the counters would not show a doubt. */
  command_set_variable("GLEANER_MODE", "audit");
  command_set_variable("GLEANER_ON_DOUBT", "suspend");
  struct options options;
  char **program = flags_read(&AUDIT_SUBCOMMAND, arguments, &options);
  if (options.mode != MODE_AUDIT || options.on_doubt != ON_DOUBT_SUSPEND)
    command_fail(STATUS_USAGE,
                 "audit sets --mode and --on-doubt itself. Leave them out, or use 'gleaner run'.");
  program_check(program[0]);
  library_preload();

  struct drop_box box = drop_box_open();
  struct child_outcome outcome = child_run(program);
  struct audit_findings findings = gather(box, outcome.pid, options.stats_path);
  drop_box_close(box);
  return audit_findings_report(&findings, &outcome, stderr);
}

const struct subcommand AUDIT_SUBCOMMAND = {
    .name = "audit",
    .summary = "Find out whether reclaiming is unsafe, and what it would recover.",
    .description = "Runs PROGRAM and looks for unreachable blocks, but keeps them. If the program\n"
                   "later frees one, it hides pointers and must not be run with reclaiming. The\n"
                   "report covers its children too, and goes to standard error.\n\n"
                   "The exit status is 24 if pointers were hidden. Otherwise it is the program's\n"
                   "own, or 25 if that is 0 and part of the run could not be audited.\n",
    .main = audit_main,
};
