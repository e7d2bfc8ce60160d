/* Opens a process's memory through /proc, looks for gleaner in it, and explains a failure. */
#include "watch.h"

#include "../command.h"
#include "../process.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A process that has just been started has yet to load the library. */
enum { LOADING_STEP_MS = 25, LOADING_PATIENCE_MS = 500 };

static int open_part(const struct watch *watch, const char *name) {
  char path[64];
  snprintf(path, sizeof path, "task/%d/%s", watch->thread, name);
  return openat(watch->folder, path, O_RDONLY | O_CLOEXEC);
}

static FILE *open_stream(const struct watch *watch, const char *name) {
  int descriptor = open_part(watch, name);
  return descriptor < 0 ? NULL : fdopen(descriptor, "r");
}

/* False if the thread has ended, and so has no memory. */
static bool read_resident(struct watch *watch) {
  char line[128] = "", *rest = NULL;
  FILE *stream = open_stream(watch, "statm");
  if (!stream) return false;
  bool has_memory = fgets(line, sizeof line, stream) && strtoull(line, &rest, 10) > 0;
  if (has_memory) watch->resident_bytes = strtoul(rest, NULL, 10) * (size_t)sysconf(_SC_PAGESIZE);
  fclose(stream);
  return has_memory;
}

/* The first thread may have ended before the others. */
static bool find_live_thread(struct watch *watch) {
  if (read_resident(watch)) return true;
  int descriptor = openat(watch->folder, "task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  DIR *threads = descriptor < 0 ? NULL : fdopendir(descriptor);
  bool found = false;
  for (const struct dirent *entry = NULL; threads && !found && (entry = readdir(threads));) {
    watch->thread = (pid_t)strtol(entry->d_name, NULL, 10);
    found = read_resident(watch);
  }
  if (threads) closedir(threads);
  return found;
}

static int yama_scope(void) {
  FILE *stream = fopen("/proc/sys/kernel/yama/ptrace_scope", "re");
  int digit = stream ? fgetc(stream) : '0';
  if (stream) fclose(stream);
  return digit - '0';
}

/* Yama guards a process's memory but not its list of mappings; the other checks guard both. */
static _Noreturn void fail_for_permission(pid_t pid) {
  const char *why = "a security module such as AppArmor or SELinux forbids it. Ask as root, or allow ptrace "
                    "in this command's profile";
  if (process_is_foreign(pid))
    why = geteuid() ? "it belongs to another user, or has changed its user. Ask as that user or as root"
                    : "root needs CAP_SYS_PTRACE for a process of another user or container. Ask as that "
                      "user, or add the capability: docker run --cap-add SYS_PTRACE";
  else if (yama_scope() == 3)
    why =
        "kernel.yama.ptrace_scope is 3, which forbids it to everyone until the next boot. GLEANER_STATS and "
        "GLEANER_TRACE still work";
  else if (yama_scope() > 0)
    why = "kernel.yama.ptrace_scope forbids it. Ask as root (in a container, with --cap-add SYS_PTRACE), or "
          "run: sysctl kernel.yama.ptrace_scope=0";
  command_fail(STATUS_OWN_FAILURE, "not allowed to read the memory of process %d: %s.", pid, why);
}

/* The start of a private mapping of a file's first page, or 0. Reading a device could have effects. */
static uint64_t object_in(const char *line) {
  char *rest = NULL;
  uint64_t start = strtoull(line, &rest, 16);
  const char *access = strchr(rest, ' '), *path = strchr(rest, '/');
  if (!access || !path || access[1] != 'r' || strncmp(access + 4, "p 00000000 ", 11) != 0) return 0;
  return strncmp(path, "/dev/", 5) != 0 || strncmp(path, "/dev/shm/", 9) == 0 ? start : 0;
}

static enum directory_result search(struct watch *watch) {
  if (watch->memory >= 0) close(watch->memory);
  directory_free(&watch->counters);
  watch->memory = open_part(watch, "mem");
  /* The files of a thread that has just ended belong to root. */
  if (watch->memory < 0 && (errno == EACCES || errno == EPERM) && read_resident(watch))
    fail_for_permission(watch->pid);

  enum directory_result best = DIRECTORY_ABSENT;
  char *line = NULL;
  size_t line_bytes = 0;
  FILE *maps = watch->memory < 0 ? NULL : open_stream(watch, "maps");
  while (maps && best != DIRECTORY_FOUND && getline(&line, &line_bytes, maps) > 0) {
    uint64_t start = object_in(line);
    enum directory_result result = start ? directory_find(watch->memory, start, &watch->counters) : best;
    if (result > best) best = result;
  }
  if (maps) fclose(maps);
  free(line);
  return best;
}

static _Noreturn void explain(pid_t pid, enum directory_result result, bool after_exec) {
  const char *why = "does not run under gleaner. Start it with: gleaner run -- PROGRAM. If it was, 'gleaner "
                    "doctor PROGRAM' says why that had no effect";
  if (result == DIRECTORY_TOO_NEW)
    why = "runs a newer gleaner, whose counters this command cannot read. Use the command that came with it";
  else if (result == DIRECTORY_DAMAGED)
    why = "has gleaner in it, but the table of its counters is damaged";
  else if (result == DIRECTORY_NOT_STARTED)
    why = "has gleaner in it, but has not used it yet. Ask again once it allocates";
  else if (process_has_mapped(pid, "/libgleaner-preload.so"))
    why =
        "has gleaner's library mapped, but no counters: it has not loaded it, or that release is older than "
        "this command. Start it again with: gleaner run -- PROGRAM";
  command_fail(STATUS_OWN_FAILURE, "process %d %s%s.", pid, after_exec ? "has called exec, and now " : "",
               why);
}

/* False if the process has ended. */
static bool attach(struct watch *watch, bool after_exec) {
  for (int waited_ms = 0; find_live_thread(watch); waited_ms += LOADING_STEP_MS) {
    enum directory_result result = search(watch);
    if (result == DIRECTORY_FOUND) return true;
    if (waited_ms >= LOADING_PATIENCE_MS) explain(watch->pid, result, after_exec);
    poll(NULL, 0, LOADING_STEP_MS);
  }
  return false;
}

void watch_open(struct watch *watch, pid_t pid) {
  char *path = command_format("/proc/%d", pid);
  *watch = (struct watch){pid, open(path, O_PATH | O_DIRECTORY | O_CLOEXEC), .memory = -1, .thread = pid};
  free(path);
  if (watch->folder < 0 && access("/proc/self", F_OK) != 0)
    command_fail(STATUS_OWN_FAILURE, "cannot look into processes: /proc is not mounted.");
  if (watch->folder < 0)
    command_fail(STATUS_OWN_FAILURE,
                 "there is no process %d. 'pidof NAME' gives a program's id; in a container, it differs from "
                 "the id outside.",
                 pid);
  if (attach(watch, false)) return;
  command_fail(STATUS_OWN_FAILURE, "process %d %s.", pid,
               process_state(pid) == PROCESS_ENDED
                   ? "has ended. To get a program's counters at its exit, set GLEANER_STATS"
                   : "does not run under gleaner: it is a thread of the kernel's, or is ending");
}

bool watch_refresh(struct watch *watch) {
  return (directory_read(watch->memory, &watch->counters) && find_live_thread(watch)) || attach(watch, true);
}

void watch_close(struct watch *watch) {
  directory_free(&watch->counters);
  if (watch->memory >= 0) close(watch->memory);
  close(watch->folder);
}
