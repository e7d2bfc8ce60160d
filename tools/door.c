/* Asks a running process for a dump, and explains why if it cannot be asked. */
#include "door.h"

#include "base/dump_format.h"
#include "command.h"
#include "process.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
  /* A process that is starting, forking or changing its user has no door for a moment. */
  OPENING_STEP_MS = 20,
  OPENING_PATIENCE_MS = 2000,
  /* How often a process that keeps the command waiting is looked at. */
  WATCH_STEP_MS = 100,
  /* A debugger or a tracer may stop a process briefly. */
  STOPPED_PATIENCE_MS = 1000,
};

struct door {
  pid_t pid;
  int question, answer, dump;
  int stopped_ms;
};

static _Noreturn void fail_for_end(pid_t pid) {
  command_fail(STATUS_OWN_FAILURE, "process %d ended before it answered.", pid);
}

static _Noreturn void fail_for_permission(pid_t pid) {
  command_fail(
      STATUS_OWN_FAILURE,
      "not allowed to look into process %d: it belongs to another user, or has changed its user. Ask "
      "as that user or as root.",
      pid);
}

/* Any thread can take the door's name, so nothing is opened for writing until it is known to be a pipe or a
 * file without a name. Returns -1 if it is not there. */
static int open_part(pid_t pid, pid_t thread, int number, mode_t type, int flags) {
  char *path = command_format("/proc/%d/task/%d/fd/%d", pid, thread, number);
  int handle = open(path, O_PATH | O_CLOEXEC), error = errno;
  free(path);
  if (handle < 0) {
    if ((error == EACCES || error == EPERM) && process_is_foreign(pid)) fail_for_permission(pid);
    return -1;
  }
  struct stat status;
  int descriptor = -1;
  if (fstat(handle, &status) == 0 && (status.st_mode & S_IFMT) == type &&
      (type == S_IFIFO || !status.st_nlink)) {
    path = command_format("/proc/self/fd/%d", handle);
    descriptor = open(path, flags | O_CLOEXEC | O_NONBLOCK);
    if (descriptor < 0 && errno == EACCES) fail_for_permission(pid);
    free(path);
  }
  close(handle);
  return descriptor;
}

static void close_door(const struct door *door) {
  if (door->question >= 0) close(door->question);
  if (door->answer >= 0) close(door->answer);
  if (door->dump >= 0) close(door->dump);
}

static bool try_opening(struct door *door) {
  pid_t thread = process_find_thread(door->pid, DOOR_THREAD_NAME);
  if (!thread) return false;
  door->question = open_part(door->pid, thread, DOOR_QUESTION, S_IFIFO, O_WRONLY);
  door->answer = open_part(door->pid, thread, DOOR_ANSWER, S_IFIFO, O_RDONLY);
  door->dump = open_part(door->pid, thread, DOOR_DUMP, S_IFREG, O_RDWR);
  if (door->question >= 0 && door->answer >= 0 && door->dump >= 0) return true;
  close_door(door);
  return false;
}

static _Noreturn void explain_missing_door(pid_t pid) {
  if (!process_has_mapped(pid, "libgleaner-preload"))
    command_fail(STATUS_OWN_FAILURE,
                 "process %d does not run under gleaner. Start it with: gleaner run --mode leaks -- PROGRAM",
                 pid);
  command_fail(STATUS_OWN_FAILURE,
               "process %d runs under gleaner, but is not recording where it allocates. Start it with --mode "
               "leaks or --profile FILE (GLEANER_MODE, GLEANER_PROFILE); if it has one, see its messages.",
               pid);
}

static struct door open_door(pid_t pid) {
  if (process_state(pid) == PROCESS_ENDED) command_fail(STATUS_OWN_FAILURE, "there is no process %d.", pid);
  struct door door = {.pid = pid};
  for (int waited_ms = 0; !try_opening(&door); waited_ms += OPENING_STEP_MS) {
    if (process_state(pid) == PROCESS_ENDED) fail_for_end(pid);
    if (process_is_foreign(pid)) fail_for_permission(pid);
    if (waited_ms >= OPENING_PATIENCE_MS) explain_missing_door(pid);
    poll(NULL, 0, OPENING_STEP_MS);
  }
  return door;
}

/* A large heap takes long to search, so there is no time limit; but a stopped process would never answer. */
static void wait_a_step(struct door *door, int descriptor) {
  if (poll(&(struct pollfd){.fd = descriptor, .events = POLLIN}, 1, WATCH_STEP_MS) > 0) return;
  enum process_state state = process_state(door->pid);
  if (state == PROCESS_ENDED) fail_for_end(door->pid);
  door->stopped_ms = state == PROCESS_STOPPED ? door->stopped_ms + WATCH_STEP_MS : 0;
  if (door->stopped_ms >= STOPPED_PATIENCE_MS)
    command_fail(STATUS_OWN_FAILURE,
                 "process %d is stopped, and cannot answer. Let it continue, and ask again.", door->pid);
}

static _Noreturn void fail_for_closing(pid_t pid) {
  command_fail(
      STATUS_OWN_FAILURE,
      "process %d ended, called exec or changed its user before it answered. If it is still there, ask "
      "again.",
      pid);
}

static void await_answer(struct door *door, unsigned char token) {
  /* An answer with another token is for an asker that gave up. */
  unsigned char answer[2];
  for (;;) {
    ssize_t count = read(door->answer, answer, sizeof answer);
    if (count == 0) fail_for_closing(door->pid);
    if (count == sizeof answer && answer[0] == token) break;
    if (count < 0) wait_a_step(door, door->answer);
  }
  if (answer[1])
    command_fail(STATUS_OWN_FAILURE, "process %d could not write a dump: %s.", door->pid,
                 strerror(answer[1]));
}

/* The next asker need not wait for this one's report, and the process gets its memory back at once. */
static int take_dump(const struct door *door) {
  int copy = memfd_create("dump", MFD_CLOEXEC);
  ssize_t count = copy < 0 ? -1 : 1;
  while (count > 0) count = sendfile(copy, door->dump, NULL, INT32_MAX);
  if (count < 0 || ftruncate(door->dump, 0) != 0)
    command_fail(STATUS_OWN_FAILURE, "cannot read the dump of process %d: %s.", door->pid, strerror(errno));
  return copy;
}

int door_ask(pid_t pid) {
  struct door door = open_door(pid);
  while (flock(door.dump, LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK)
      command_fail(STATUS_OWN_FAILURE, "cannot take a turn to ask process %d: %s.", pid, strerror(errno));
    wait_a_step(&door, -1);
  }
  char stale[64];
  while (read(door.answer, stale, sizeof stale) > 0) continue;

  unsigned char token = (unsigned char)getpid();
  sighandler_t inherited_action = signal(SIGPIPE, SIG_IGN);
  if (write(door.question, &token, 1) != 1) fail_for_closing(pid);
  signal(SIGPIPE, inherited_action);
  await_answer(&door, token);

  int copy = take_dump(&door);
  close_door(&door);
  return copy;
}
