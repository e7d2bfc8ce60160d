/* Runs the user's program as a child, for subcommands that have something to say after it. */
#include "child.h"

#include "base/compiler.h"
#include "command.h"
#include "program.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static const int AWAITED_SIGNALS[] = {SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};

static bool held;
static sigset_t awaited, inherited_mask; /* valid while held */

/* Reaps all that have ended, adopted orphans too. Returns whether the program was among them. */
static bool reap(struct child_outcome *outcome) {
  bool ended = false;
  int status = 0;
  pid_t pid = 0;
  while ((pid = waitpid(-1, &status, WNOHANG)) > 0) {
    if (pid != outcome->pid) continue;
    ended = true;
    outcome->signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    outcome->status = outcome->signal ? STATUS_SIGNAL_BASE + outcome->signal : WEXITSTATUS(status);
  }
  outcome->left_offspring = pid == 0;
  return ended;
}

void child_hold_signals(void) {
  if (held) return;
  held = true;
  sigemptyset(&awaited);
  for (size_t i = 0; i < COUNT_OF(AWAITED_SIGNALS); i++) sigaddset(&awaited, AWAITED_SIGNALS[i]);
  sigprocmask(SIG_BLOCK, &awaited, &inherited_mask);
}

void child_release_signals(void) {
  while (sigtimedwait(&awaited, NULL, &(struct timespec){0}) > 0) continue;
  sigprocmask(SIG_SETMASK, &inherited_mask, NULL);
  held = false;
}

struct child_outcome child_run(char **words, void (*prepare)(void)) {
  child_hold_signals();
  /* Ignored, SIGCHLD would take the exit status with it. */
  sighandler_t inherited_action = signal(SIGCHLD, SIG_DFL);
  prctl(PR_SET_CHILD_SUBREAPER, 1);

  struct child_outcome outcome = {.pid = fork()};
  if (outcome.pid < 0) command_fail(STATUS_OWN_FAILURE, "cannot start a process: %s.", strerror(errno));
  if (outcome.pid == 0) {
    signal(SIGCHLD, inherited_action);
    sigprocmask(SIG_SETMASK, &inherited_mask, NULL);
    if (prepare) prepare();
    program_exec(words);
  }

  while (!reap(&outcome)) {
    siginfo_t received;
    int number = sigwaitinfo(&awaited, &received);
    /* What the terminal sends has reached the program already. */
    if (number > 0 && number != SIGCHLD && received.si_code != SI_KERNEL) kill(outcome.pid, number);
  }
  return outcome;
}
