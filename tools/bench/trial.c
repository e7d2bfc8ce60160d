/* One run of one allocator: of a program, or of a server and its client. */
#include "trial.h"

#include "../command.h"
#include "base/bits.h"
#include "contenders.h"
#include "counters.h"
#include "probe.h"

#include <math.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static const double READY_POLL_SECONDS = 0.01, START_SECONDS = 60, STOP_SECONDS = 10;

/* Takes over the reason, and adds what the job said last. The first failure counts. */
static void fail(struct trial *trial, enum outcome outcome, char *reason, const struct job *job) {
  char *line = job ? capture_last_line(&job->captures[STREAM_ERROR]) : NULL;
  if (job && !line) line = capture_last_line(&job->captures[STREAM_OUTPUT]);
  if (!trial->outcome) {
    trial->outcome = outcome;
    trial->reason =
        line ? command_format("%s Its last line: %s", reason, line) : command_format("%s", reason);
  }
  free(line);
  free(reason);
}

static void judge_status(struct trial *trial, const struct job *job, const char *who, bool may_fail) {
  int status = job->report.status, code = WEXITSTATUS(status), relayed = code - STATUS_SIGNAL_BASE;
  if (job->lost_keeper)
    fail(trial, OUTCOME_FAILED,
         command_format("%s lost its " KEEPER_NAME ", which was killed or could not fork.", who), job);
  else if (WIFSIGNALED(status))
    fail(trial, OUTCOME_CRASHED,
         command_format("%s was killed by signal %d (%s).", who, WTERMSIG(status),
                        strsignal(WTERMSIG(status))),
         job);
  else if (relayed == SIGSEGV || relayed == SIGABRT || relayed == SIGBUS)
    fail(trial, OUTCOME_CRASHED,
         command_format("%s exited with status %d, as a shell does after a child's signal %d (%s).", who,
                        code, relayed, strsignal(relayed)),
         job);
  else if (code && !may_fail)
    fail(trial, OUTCOME_FAILED, command_format("%s exited with status %d.", who, code), job);
}

/* Returns whether it ran to its end, and succeeded. */
static bool run_helper(struct monitor *monitor, const char *line, const char *input, bool needs_subject) {
  job_start_shell(&monitor->helper, line, input);
  while (monitor->helper.keeper && (!needs_subject || monitor->subject.keeper) && monitor_step(monitor, 1))
    continue;
  job_kill(&monitor->helper);
  return !monitor->end && !monitor->helper.lost_keeper && monitor->helper.report.status == 0;
}

static void start_subject(struct monitor *monitor, const struct contender *contender,
                          const struct proof *proof) {
  const struct bench *bench = monitor->bench;
  struct job_plan plan = {.command = contender->command, .is_server = bench->settings.client};
  if (!plan.is_server) plan.input = bench->settings.input;
  counters_add_settings(&plan.settings, bench->folder);
  foreach (setting, contender->settings) ARRAY_ADD(plan.settings, command_format("%s", *setting));
  char *preload = contender_preload_setting(contender, proof);
  if (preload) ARRAY_ADD(plan.settings, preload);
  if (proof) ARRAY_ADD(plan.settings, command_format(PROBE_VARIABLE "=%s", proof->path));
  job_start(&monitor->subject, &plan);
  foreach (setting, plan.settings) free(*setting);
  free(plan.settings.items);
}

static void run_program(struct monitor *monitor, struct contender *contender, struct trial *trial) {
  while (monitor->subject.keeper && monitor_step(monitor, 1)) continue;
  if (monitor->end) return;
  judge_status(trial, &monitor->subject, "The program", monitor->bench->settings.ignores_failure);
  if (trial->outcome == OUTCOME_FAILED && !monitor->subject.lost_keeper &&
      contender == monitor->bench->baseline)
    contender_note(contender, command_format("If that status is expected, add --ignore-failure."));
  if (monitor->subject.report.left_offspring)
    contender_note(contender,
                   command_format("The program left processes behind, which were killed. To measure "
                                  "a server, use --client."));
}

static bool accepts(const void *address, socklen_t bytes) {
  int descriptor = socket(((const struct sockaddr *)address)->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (descriptor < 0) return false;
  setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){.tv_sec = 1}, sizeof(struct timeval));
  bool connected = connect(descriptor, (const struct sockaddr *)address, bytes) == 0;
  close(descriptor);
  return connected;
}

static bool port_is_open(uint16_t port) {
  struct sockaddr_in old = {
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  struct sockaddr_in6 new = {
      .sin6_family = AF_INET6, .sin6_port = htons(port), .sin6_addr = in6addr_loopback};
  return accepts(&old, sizeof old) || accepts(&new, sizeof new);
}

static bool server_answers(struct monitor *monitor) {
  const struct bench_settings *settings = &monitor->bench->settings;
  if (settings->port && !port_is_open(settings->port)) return false;
  return !settings->ready || run_helper(monitor, settings->ready, NULL, false);
}

/* The client would otherwise be timed against a server that has nothing to do with the allocator. */
static void refuse_other_server(struct monitor *monitor, struct trial *trial) {
  uint16_t port = monitor->bench->settings.port;
  if (port && port_is_open(port))
    fail(trial, OUTCOME_FAILED,
         command_format("Something else is listening on port %u. Stop it, or choose another port.", port),
         NULL);
  else if (!port && server_answers(monitor))
    fail(trial, OUTCOME_FAILED,
         command_format("--ready succeeds before the server is started. Is another one running?"), NULL);
}

static void pause_for(struct monitor *monitor, double seconds) {
  double end = seconds_on(CLOCK_MONOTONIC) + seconds;
  while (monitor->subject.keeper && seconds > 0 && monitor_step(monitor, seconds))
    seconds = end - seconds_on(CLOCK_MONOTONIC);
}

static void await_server(struct monitor *monitor, struct trial *trial) {
  double deadline_seconds = monitor->deadline_seconds;
  if (isinf(deadline_seconds)) monitor->deadline_seconds = monitor->start_seconds + START_SECONDS;
  while (monitor->subject.keeper && !monitor->end && !server_answers(monitor))
    pause_for(monitor, READY_POLL_SECONDS);
  if (monitor->end == MONITOR_TIMED_OUT)
    fail(trial, OUTCOME_TIMED_OUT,
         command_format("The server was not ready after %g s. Check --port and --ready, or raise --timeout.",
                        monitor->deadline_seconds - monitor->start_seconds),
         &monitor->subject);
  monitor->deadline_seconds = deadline_seconds;
}

static void run_server(struct monitor *monitor, struct contender *contender, struct trial *trial) {
  const struct bench_settings *settings = &monitor->bench->settings;
  struct job *server = &monitor->subject;
  await_server(monitor, trial);
  bool was_ready = server->keeper && !monitor->end;
  if (was_ready) run_helper(monitor, settings->client, settings->input, true);
  if (monitor->end) return;
  if (!server->keeper) {
    judge_status(trial, server, "The server", false);
    fail(trial, OUTCOME_FAILED,
         command_format("The server ended before %s.", was_ready ? "its client" : "it was ready"), server);
    return;
  }

  monitor->deadline_seconds = INFINITY;
  job_ask_to_stop(server);
  pause_for(monitor, STOP_SECONDS);
  if (server->keeper && !monitor->end)
    contender_note(contender, command_format("The server was killed %g s after SIGTERM.", STOP_SECONDS));
  else if (!WIFSIGNALED(server->report.status) || WTERMSIG(server->report.status) != SIGTERM)
    judge_status(trial, server, "The server", true);
  judge_status(trial, &monitor->helper, "The client", settings->ignores_failure);
}

static double seconds_of(struct timeval time) {
  return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

/* The kernel's peak is exact, but for the largest process alone. The samples have the sum. */
static void take_figures(const struct monitor *monitor, struct trial *trial) {
  const struct rusage *usage = &monitor->subject.report.usage;
  double *figures = trial->sample.figures;
  figures[FIGURE_WALL_SECONDS] = trial->timed->report.wall_seconds;
  figures[FIGURE_CPU_SECONDS] = seconds_of(usage->ru_utime) + seconds_of(usage->ru_stime);
  figures[FIGURE_PEAK_RSS_BYTES] = fmax(figures[FIGURE_PEAK_RSS_BYTES], (double)usage->ru_maxrss * 1024);
  figures[FIGURE_MINOR_FAULTS] = (double)usage->ru_minflt;
  figures[FIGURE_MAJOR_FAULTS] = (double)usage->ru_majflt;
  double *own = &figures[FIGURE_FIRST_OWN];
  foreach (figure, monitor->bench->settings.figures) {
    for (enum stream stream = 0; stream < STREAM_COUNT && isnan(*own); stream++)
      *own = capture_find_number(&trial->timed->captures[stream], &figure->pattern);
    own++;
  }
}

static void judge_limits(const struct monitor *monitor, struct trial *trial) {
  const struct bench_settings *settings = &monitor->bench->settings;
  double cap = (double)settings->memory_cap_bytes;
  if (monitor->end == MONITOR_TIMED_OUT)
    fail(trial, OUTCOME_TIMED_OUT,
         command_format("It did not end within %g s.", (double)settings->timeout_ns / 1e9), NULL);
  else if (cap > 0 && trial->sample.figures[FIGURE_PEAK_RSS_BYTES] > cap)
    fail(trial, OUTCOME_OVER_MEMORY_CAP, command_format("Its RSS passed the cap of %.1f MiB.", cap / MIB),
         NULL);
  if (monitor->end == MONITOR_INTERRUPTED) trial->outcome = OUTCOME_NOT_RUN;
}

static struct trial attempt(struct monitor *monitor, struct contender *contender, struct proof *proof) {
  const struct bench_settings *settings = &monitor->bench->settings;
  struct trial trial = {.timed = settings->client ? &monitor->helper : &monitor->subject};
  for (enum figure figure = 0; figure < FIGURE_COUNT; figure++) trial.sample.figures[figure] = NAN;

  monitor_begin(monitor, &trial.sample, proof);
  if (settings->prepare && !run_helper(monitor, settings->prepare, NULL, false) && !monitor->end)
    judge_status(&trial, &monitor->helper, "The command of --prepare", false);
  if (settings->client && !monitor->end) refuse_other_server(monitor, &trial);
  if (!trial.outcome && !monitor->end) {
    start_subject(monitor, contender, proof);
    monitor_begin(monitor, &trial.sample, proof);
    (settings->client ? run_server : run_program)(monitor, contender, &trial);
    job_kill(&monitor->subject);
    take_figures(monitor, &trial);
    counters_collect(monitor->bench->folder, contender, &trial.sample);
  }
  judge_limits(monitor, &trial);
  monitor->sample = NULL;
  return trial;
}

struct trial trial_run(struct monitor *monitor, struct contender *contender, struct proof *proof) {
  for (;;) {
    struct trial trial = attempt(monitor, contender, proof);
    if (monitor->end != MONITOR_WAS_SUSPENDED) return trial;
    trial_free(&trial);
  }
}

void trial_free(struct trial *trial) {
  free(trial->sample.rss.items);
  free(trial->reason);
}
