/* Runs a short-lived helper process and collects what it prints. */
#include "errand.h"

#include "../command.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PATIENCE_SECONDS = 30 };

static _Noreturn void become(const char *const *words, const char *const *settings) {
  for (; *settings; settings++) {
    const char *equals = strchr(*settings, '=');
    if (equals)
      command_set_variable(command_format("%.*s", (int)(equals - *settings), *settings), equals + 1);
    else
      unsetenv(*settings);
  }
  setrlimit(RLIMIT_CORE, &(struct rlimit){0});
  signal(SIGALRM, SIG_DFL);
  alarm(PATIENCE_SECONDS);
  execv(words[0], (char *const *)words);
  _exit(STATUS_CANNOT_RUN);
}

char *errand_run(const char *const *words, const char *const *settings, int *status) {
  int ends[2];
  signal(SIGCHLD, SIG_DFL);
  pid_t pid = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
  if (pid < 0) command_fail(STATUS_OWN_FAILURE, "cannot start a process: %s.", strerror(errno));
  if (pid == 0) {
    dup2(ends[1], STDOUT_FILENO);
    dup2(ends[1], STDERR_FILENO);
    become(words, settings);
  }
  close(ends[1]);
  char *output = NULL;
  size_t capacity = 0;
  FILE *stream = fdopen(ends[0], "r");
  if (!stream) command_fail(STATUS_OWN_FAILURE, "out of memory.");
  if (getdelim(&output, &capacity, '\0', stream) < 0) {
    free(output);
    output = command_format("%s", "");
  }
  fclose(stream);
  waitpid(pid, status, 0);
  return output;
}
