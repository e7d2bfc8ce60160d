/* Takes the dumps of a run or of a running process into a report, and accounts for those that are missing. */
#include "leaks_dumps.h"

#include "base/dump_format.h"
#include "command.h"
#include "door.h"
#include "dump_folder.h"
#include "output_file.h"
#include "process.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static const char NOT_PRELOADED[] =
    "gleaner was not preloaded into it: it is static or set-uid, or its environment was cleared";

struct dump_source {
  pid_t pid;
  const char *file_name; /* in a folder of dumps */
  bool is_programs;
  int descriptor;
};

static bool write_file(const char *path, const char *bytes, size_t size) {
  FILE *file = fopen(path, "we");
  if (!file) return false;
  bool written = fwrite(bytes, 1, size, file) == size;
  return fclose(file) == 0 && written;
}

/* NULL if this dump is not to be kept. */
static char *name_copy(const char *keep, const struct dump_source *dump) {
  char *path = output_file_for_pid(keep, dump->pid), *name = NULL;
  if (output_file_is_folder(keep))
    name = command_format("%s%s", path, dump->file_name);
  else if (dump->is_programs || output_file_holds_pid(keep))
    name = command_format("%s", path);
  free(path);
  return name;
}

static void keep_copy(struct dump_intake *intake, const struct dump_source *dump, const char *bytes,
                      size_t size) {
  char *path = name_copy(intake->keep, dump);
  if (path && !write_file(path, bytes, size)) {
    command_warn("cannot write %s: %s.", path, strerror(errno));
    intake->copy_failed = true;
  }
  free(path);
}

/* Returns NULL, or why the dump is of no use. */
static char *take(struct dump_intake *intake, const struct dump_source *dump) {
  struct stat status;
  if (dump->descriptor < 0 || fstat(dump->descriptor, &status) != 0)
    return command_format("its dump cannot be opened: %s", strerror(errno));
  size_t size = (size_t)status.st_size;
  if (!S_ISREG(status.st_mode) || !size) return command_format("its dump is empty");
  void *bytes = mmap(NULL, size, PROT_READ, MAP_PRIVATE, dump->descriptor, 0);
  if (bytes == MAP_FAILED) return command_format("its dump cannot be read: %s", strerror(errno));
  char *complaint = report_add_bytes(intake->report, "its dump", bytes, size);
  /* Outside a folder the dumps of a process share one name, which must end up with the latest. */
  if (intake->keep &&
      (complaint || output_file_is_folder(intake->keep) || !report_last_is_outdated(intake->report)))
    keep_copy(intake, dump, bytes, size);
  munmap(bytes, size);
  return complaint;
}

void leaks_take_running(struct dump_intake *intake, pid_t pid) {
  int descriptor = door_ask(pid);
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  char *name = command_format("%d.%lld%09ld" DUMP_SUFFIX, pid, (long long)now.tv_sec, now.tv_nsec);
  char *complaint = take(intake, &(struct dump_source){pid, name, true, descriptor});
  if (complaint) command_fail(STATUS_OWN_FAILURE, "process %d answered, but %s", pid, complaint);
  free(name);
  close(descriptor);
}

static void add_gap(struct dump_intake *intake, pid_t pid, char *reason) {
  if (reason) report_add_gap(intake->report, pid, reason);
  free(reason);
}

static char *describe_killing(int number) {
  const char *name = sigabbrev_np(number);
  return name ? command_format("it was killed by SIG%s", name)
              : command_format("it was killed by signal %d", number);
}

/* For a process that started under gleaner and did not finish a dump. */
static char *explain_silence(pid_t pid, const struct child_outcome *outcome) {
  if (pid == outcome->pid && outcome->signal) return describe_killing(outcome->signal);
  if (outcome->left_offspring && process_state(pid) != PROCESS_ENDED)
    return command_format(
        "it is still running. Keep a server in the foreground, or start it with 'gleaner run "
        "--mode leaks' and ask it with 'gleaner leaks --pid'");
  return command_format("it left no dump: it %sended without exit(), could not write the dump, or became a "
                        "program into which gleaner was not preloaded",
                        pid == outcome->pid ? "" : "was killed, ");
}

/* What the folder says of the run as a whole. */
struct run_traces {
  bool program_dumped, program_owes, running_offspring_named;
};

static void take_entry(struct dump_intake *intake, DIR *folder, struct folder_entry entry,
                       const struct child_outcome *outcome, struct run_traces *traces) {
  pid_t pid = entry.pid;
  bool is_programs = pid == outcome->pid;
  if (entry.kind == FOLDER_DUMP_OWED) {
    traces->program_owes |= is_programs;
    traces->running_offspring_named |= !is_programs && process_state(pid) != PROCESS_ENDED;
    add_gap(intake, pid, explain_silence(pid, outcome));
  } else {
    traces->program_dumped |= is_programs;
    int descriptor = openat(dirfd(folder), entry.name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    add_gap(intake, pid, take(intake, &(struct dump_source){pid, entry.name, is_programs, descriptor}));
    if (descriptor >= 0) close(descriptor);
  }
}

void leaks_take_run(struct dump_intake *intake, DIR *folder, const struct child_outcome *outcome,
                    bool with_children) {
  dump_folder entries;
  if (!dump_folder_list(&entries, dirfd(folder), "."))
    command_fail(STATUS_OWN_FAILURE, "cannot list the dumps: %s.", strerror(errno));
  struct run_traces traces = {0};
  for (size_t i = 0; i < entries.count; i++) {
    if (entries.items[i].kind != FOLDER_NOT_PRELOADED)
      take_entry(intake, folder, entries.items[i], outcome, &traces);
    else if (with_children)
      report_add_gap(intake->report, entries.items[i].pid, NOT_PRELOADED);
  }
  dump_folder_free(&entries);

  if (outcome->signal && !traces.program_owes)
    add_gap(intake, outcome->pid, describe_killing(outcome->signal));
  else if (!traces.program_dumped && !traces.program_owes)
    report_add_gap(intake->report, outcome->pid, NOT_PRELOADED);
  if (with_children && outcome->left_offspring && !traces.running_offspring_named)
    report_add_gap(intake->report, 0, "processes that the program started are still running");
}
