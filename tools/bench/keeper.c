/* gleaner-keeper: the parent of one measured program. It times the program, adopts its orphans, and ends
 * them.
 *
 * It is a small program of its own because the kernel's peak RSS of a process includes what it held between
 * fork and exec. A child of the command would inherit all of the command's results so far. */
#include "keeper.h"

#include "../command.h"
#include "tree.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

struct keeper {
  pid_t program; /* 0 once it is reaped */
  double start_seconds;
  struct keeper_report report;
};

static _Noreturn void become_program(char **words) {
  setpgid(0, 0);
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  for (; strcmp(*words, "--") != 0; words++) putenv(*words);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  execvp(words[1], words + 1);
  fprintf(stderr, "cannot run %s: %s\n", words[1], strerror(errno));
  _exit(STATUS_NOT_FOUND);
}

static bool is_crash(int status) {
  int number = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
  return number == SIGSEGV || number == SIGBUS || number == SIGABRT || number == SIGILL || number == SIGFPE;
}

static void note_end(struct keeper *keeper, pid_t pid, int status) {
  if (!is_crash(keeper->report.status) && (pid == keeper->program || is_crash(status)))
    keeper->report.status = status;
  if (pid != keeper->program) return;
  keeper->report.wall_seconds = seconds_on(CLOCK_MONOTONIC) - keeper->start_seconds;
  keeper->program = 0;
}

/* Returns whether any process is left. */
static bool reap(struct keeper *keeper) {
  int status = 0;
  pid_t pid = 0;
  while ((pid = waitpid(-1, &status, WNOHANG)) > 0) note_end(keeper, pid, status);
  return pid == 0;
}

/* Returns false if it found processes, and may signal none of them. */
static bool signal_each(size_t (*list)(pid_t, pid_t *, size_t), int number) {
  static pid_t pids[TREE_MOST_PROCESSES];
  size_t count = list(getpid(), pids, TREE_MOST_PROCESSES), signalled = 0;
  for (size_t i = 0; i < count; i++) signalled += kill(pids[i], number) == 0;
  return signalled || !count;
}

/* A generation at a time: a child's id cannot be another's until it is reaped here, and its own children
 * then become the keeper's. */
static void kill_all(struct keeper *keeper) {
  if (keeper->program) kill(-keeper->program, SIGKILL);
  while (reap(keeper) && signal_each(tree_children, SIGKILL)) usleep(1000);
}

/* A server may leave its work to a daemon, and exit. */
static void keep(struct keeper *keeper, bool is_server, int deaths) {
  bool stopping = false;
  while ((keeper->report.left_offspring = reap(keeper))) {
    if (!keeper->program && !stopping && (!is_server || keeper->report.status)) return;
    struct pollfd events[] = {{.fd = deaths, .events = POLLIN}, {.fd = KEEPER_SOCKET, .events = POLLIN}};
    struct signalfd_siginfo message;
    poll(events, 2, -1);
    if (events[0].revents && read(deaths, &message, sizeof message) <= 0) return;
    if (!events[1].revents) continue;
    if (read(KEEPER_SOCKET, &message, 1) <= 0) return;
    stopping = true;
    signal_each(tree_descendants, SIGTERM);
  }
}

int main(int count, char **words) {
  if (count < 4 || fcntl(KEEPER_SOCKET, F_SETFD, FD_CLOEXEC) != 0) {
    fputs(KEEPER_NAME " is a part of 'gleaner bench', and does nothing alone.\n", stderr);
    return STATUS_USAGE;
  }
  sigset_t signals;
  sigfillset(&signals);
  sigprocmask(SIG_SETMASK, &signals, NULL);
  sigemptyset(&signals);
  sigaddset(&signals, SIGCHLD);
  int deaths = signalfd(-1, &signals, SFD_CLOEXEC);
  if (deaths < 0 || prctl(PR_SET_CHILD_SUBREAPER, 1) != 0) return STATUS_OWN_FAILURE;

  struct keeper keeper = {.start_seconds = seconds_on(CLOCK_MONOTONIC)};
  keeper.program = fork();
  if (keeper.program < 0) return STATUS_OWN_FAILURE;
  if (keeper.program == 0) become_program(words + 2);

  keep(&keeper, strcmp(words[1], "server") == 0, deaths);
  kill_all(&keeper);
  getrusage(RUSAGE_CHILDREN, &keeper.report.usage);
  return write(KEEPER_SOCKET, &keeper.report, sizeof keeper.report) > 0 ? EXIT_SUCCESS : STATUS_OWN_FAILURE;
}
