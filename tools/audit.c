/* `gleaner audit`: runs the program in mode audit, and gathers the counters of all its processes. */
#include "audit_findings.h"
#include "drop_box.h"
#include "flags.h"
#include "library.h"
#include "output_file.h"
#include "program.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The audit takes GLEANER_STATS for itself, so it writes the user's files. Without %p, the program's only. */
static void copy_counters(const json_t *counters, const char *pattern, pid_t program) {
  json_int_t pid = json_integer_value(json_object_get(counters, "pid"));
  if (pid != program && !output_file_holds_pid(pattern)) return;
  char *name = output_file_for_pid(pattern, pid);
  if (json_dump_file(counters, name, JSON_INDENT(2)) != 0)
    command_warn("cannot write %s: %s.", name, strerror(errno));
  free(name);
}

static struct audit_findings gather(DIR *directory, pid_t program, const char *users_pattern) {
  struct audit_findings findings = {0};
  for (const struct dirent *entry = readdir(directory); entry; entry = readdir(directory)) {
    if (entry->d_name[0] == '.') continue;
    int descriptor = openat(dirfd(directory), entry->d_name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    json_t *counters = json_loadfd(descriptor, 0, NULL);
    audit_findings_add(&findings, counters, program);
    if (counters && users_pattern) copy_counters(counters, users_pattern, program);
    json_decref(counters);
    if (descriptor >= 0) close(descriptor);
  }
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

  child_hold_signals();
  char *pattern = output_file_in(drop_box_open(), "%p");
  command_set_variable("GLEANER_STATS", pattern);
  free(pattern);
  struct child_outcome outcome = child_run(program, NULL);
  struct audit_findings findings = gather(drop_box_collect(), outcome.pid, options.stats_path);
  drop_box_close();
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
