/* Takes the dumps of a run or of a running process into a report, and accounts for those that are missing. */
#include "leaks_dumps.h"

#include "base/dump_format.h"
#include "command.h"
#include "door.h"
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

struct dump {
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
static char *name_copy(const char *keep, const struct dump *dump) {
  if (!keep) return NULL;
  char *path = output_file_for_pid(keep, dump->pid), *anothers = output_file_for_pid(keep, 0), *name = NULL;
  if (output_file_is_folder(keep))
    name = command_format("%s%s", path, dump->file_name);
  else if (dump->is_programs || strcmp(path, anothers) != 0)
    name = command_format("%s", path);
  free(anothers);
  free(path);
  return name;
}

static void keep_copy(struct dump_intake *intake, const struct dump *dump, const char *bytes, size_t size) {
  char *path = name_copy(intake->keep, dump);
  if (path && !write_file(path, bytes, size)) {
    command_warn("cannot write %s: %s.", path, strerror(errno));
    intake->copy_failed = true;
  }
  free(path);
}

/* Returns NULL, or why the dump is of no use. */
static char *take(struct dump_intake *intake, const struct dump *dump) {
  struct stat status;
  if (dump->descriptor < 0 || fstat(dump->descriptor, &status) != 0)
    return command_format("its dump cannot be opened: %s", strerror(errno));
  size_t size = (size_t)status.st_size;
  if (!S_ISREG(status.st_mode) || !size) return command_format("its dump is empty");
  void *bytes = mmap(NULL, size, PROT_READ, MAP_PRIVATE, dump->descriptor, 0);
  if (bytes == MAP_FAILED) return command_format("its dump cannot be read: %s", strerror(errno));
  keep_copy(intake, dump, bytes, size);
  char *complaint = report_add_bytes(intake->report, "its dump", bytes, size);
  munmap(bytes, size);
  return complaint;
}

void leaks_take_running(struct dump_intake *intake, pid_t pid) {
  int descriptor = door_ask(pid);
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  char *name = command_format("%d.%lld%09ld" DUMP_SUFFIX, pid, (long long)now.tv_sec, now.tv_nsec);
  char *complaint = take(intake, &(struct dump){pid, name, true, descriptor});
  if (complaint) command_fail(STATUS_OWN_FAILURE, "process %d answered, but %s", pid, complaint);
  free(name);
  close(descriptor);
}

static pid_t pid_in(const char *name) {
  return (pid_t)strtol(name, NULL, 10);
}

static bool ends_with(const char *name, const char *suffix) {
  return strlen(name) > strlen(suffix) && strcmp(name + strlen(name) - strlen(suffix), suffix) == 0;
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

static void take_entry(struct dump_intake *intake, DIR *folder, const char *name,
                       const struct child_outcome *outcome, struct run_traces *traces) {
  pid_t pid = pid_in(name);
  bool is_programs = pid == outcome->pid;
  if (ends_with(name, DUMP_STARTED_SUFFIX)) {
    traces->program_owes |= is_programs;
    traces->running_offspring_named |= !is_programs && process_state(pid) != PROCESS_ENDED;
    add_gap(intake, pid, explain_silence(pid, outcome));
  } else if (ends_with(name, DUMP_SUFFIX)) {
    traces->program_dumped |= is_programs;
    int descriptor = openat(dirfd(folder), name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    add_gap(intake, pid, take(intake, &(struct dump){pid, name, is_programs, descriptor}));
    if (descriptor >= 0) close(descriptor);
  }
}

void leaks_take_run(struct dump_intake *intake, DIR *folder, const struct child_outcome *outcome,
                    bool with_children) {
  /* In order, so that the files of a process are neighbours, and its last dump is the one that is kept. */
  struct dirent **entries = NULL;
  int count = scandirat(dirfd(folder), ".", &entries, NULL, versionsort);
  if (count < 0) command_fail(STATUS_OWN_FAILURE, "cannot list the dumps: %s.", strerror(errno));
  struct run_traces traces = {0};
  for (int i = 0; i < count; i++) {
    const char *name = entries[i]->d_name;
    bool alone = (i == 0 || pid_in(entries[i - 1]->d_name) != pid_in(name)) &&
                 (i == count - 1 || pid_in(entries[i + 1]->d_name) != pid_in(name));
    if (with_children && alone && ends_with(name, DUMP_SPAWNED_SUFFIX))
      report_add_gap(intake->report, pid_in(name), NOT_PRELOADED);
    take_entry(intake, folder, name, outcome, &traces);
  }
  for (int i = 0; i < count; i++) free(entries[i]);
  free(entries);

  if (outcome->signal && !traces.program_owes)
    add_gap(intake, outcome->pid, describe_killing(outcome->signal));
  else if (!traces.program_dumped && !traces.program_owes)
    report_add_gap(intake->report, outcome->pid, NOT_PRELOADED);
  if (with_children && outcome->left_offspring && !traces.running_offspring_named)
    report_add_gap(intake->report, 0, "processes that the program started are still running");
}
