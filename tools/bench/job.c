/* A program that runs under a keeper, as the command sees it. */
#include "job.h"

#include "../command.h"
#include "../library.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* So that a program seldom waits for its output to be read. */
enum { PIPE_BYTES = 1 << 20 };

char *job_find_helper(const char *name) {
  return library_find(name, "bench");
}

static void require(int error) {
  if (error) command_fail(STATUS_OWN_FAILURE, "cannot start a process: %s.", strerror(error));
}

/* In a session of its own, the program gets no signal from the terminal, and cannot wait for it. */
static pid_t spawn_keeper(const struct job_plan *plan, const posix_spawn_file_actions_t *actions) {
  char *keeper = job_find_helper(KEEPER_NAME);
  string_list words = {0};
  ARRAY_ADD(words, keeper);
  ARRAY_ADD(words, plan->is_server ? "server" : "program");
  foreach (setting, plan->settings) ARRAY_ADD(words, *setting);
  ARRAY_ADD(words, "--");
  for (char **word = plan->command; *word; word++) ARRAY_ADD(words, *word);
  ARRAY_ADD(words, NULL);

  pid_t pid = 0;
  posix_spawnattr_t attributes;
  require(posix_spawnattr_init(&attributes));
  require(posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID));
  require(posix_spawn(&pid, keeper, actions, &attributes, words.items, environ));
  posix_spawnattr_destroy(&attributes);
  free(words.items);
  free(keeper);
  return pid;
}

void job_start(struct job *job, const struct job_plan *plan) {
  memset(job, 0, sizeof *job);
  int given[KEEPER_SOCKET + 1], ends[2];
  given[STDIN_FILENO] = open(plan->input ? plan->input : "/dev/null", O_RDONLY | O_CLOEXEC);
  require(given[STDIN_FILENO] < 0 ? errno : 0);
  for (enum stream stream = 0; stream < STREAM_COUNT; stream++) {
    require(pipe2(ends, O_CLOEXEC) ? errno : 0);
    fcntl(ends[0], F_SETPIPE_SZ, PIPE_BYTES);
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    job->pipes[stream] = ends[0];
    given[STDOUT_FILENO + stream] = ends[1];
  }
  require(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) ? errno : 0);
  job->socket = ends[0];
  given[KEEPER_SOCKET] = ends[1];

  posix_spawn_file_actions_t actions;
  require(posix_spawn_file_actions_init(&actions));
  for (int i = 0; i <= KEEPER_SOCKET; i++) require(posix_spawn_file_actions_adddup2(&actions, given[i], i));
  job->keeper = spawn_keeper(plan, &actions);
  posix_spawn_file_actions_destroy(&actions);
  for (int i = 0; i <= KEEPER_SOCKET; i++) close(given[i]);
}

void job_start_shell(struct job *job, const char *line, const char *input) {
  char *words[] = {"/bin/sh", "-c", (char *)line, NULL};
  job_start(job, &(struct job_plan){.command = words, .input = input});
}

void job_list_events(const struct job *job, struct pollfd events[JOB_EVENTS]) {
  for (size_t i = 0; i < JOB_EVENTS; i++) {
    int descriptor = i < STREAM_COUNT ? job->pipes[i] : job->socket;
    events[i] = (struct pollfd){.fd = job->keeper ? descriptor : -1, .events = POLLIN};
  }
}

/* A keeper that exits with a request unread resets the connection, but its report is still there. */
static bool receive_report(struct job *job) {
  ssize_t count = read(job->socket, &job->report, sizeof job->report);
  if (count < 0 && errno == ECONNRESET) count = read(job->socket, &job->report, sizeof job->report);
  return count == sizeof job->report;
}

static void finish(struct job *job) {
  job->lost_keeper = !receive_report(job);
  waitpid(job->keeper, NULL, 0);
  job->keeper = 0;
  close(job->socket);
  for (enum stream stream = 0; stream < STREAM_COUNT; stream++) {
    while (capture_read(&job->captures[stream], job->pipes[stream])) continue;
    close(job->pipes[stream]);
  }
}

/* The keeper holds the pipes open, so they end only when it does. */
void job_serve(struct job *job, const struct pollfd events[JOB_EVENTS]) {
  for (enum stream stream = 0; stream < STREAM_COUNT; stream++)
    if (events[stream].revents) capture_read(&job->captures[stream], job->pipes[stream]);
  if (events[STREAM_COUNT].revents) finish(job);
}

void job_ask_to_stop(struct job *job) {
  if (job->keeper) send(job->socket, "", 1, MSG_NOSIGNAL);
}

void job_kill(struct job *job) {
  if (!job->keeper) return;
  shutdown(job->socket, SHUT_WR);
  finish(job);
}
