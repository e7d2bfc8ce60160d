/* Waits for the jobs of one run, and meanwhile samples their memory and holds them to the limits. */
#include "monitor.h"

#include "../command.h"
#include "base/compiler.h"
#include "tree.h"

#include <errno.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

enum { MOST_POINTS = 400, PAUSE_PER_SAMPLING_TIME = 50 };
static const double FIRST_PERIOD_SECONDS = 0.002, PERIOD_SECONDS = 0.01, LONGEST_PERIOD_SECONDS = 0.1;

static const int HELD_SIGNALS[] = {SIGINT, SIGTERM, SIGQUIT, SIGHUP, SIGCONT, SIGPIPE};

struct monitor *monitor_open(struct bench *bench, struct progress *progress) {
  sigset_t held;
  sigemptyset(&held);
  for (size_t i = 0; i < COUNT_OF(HELD_SIGNALS); i++) sigaddset(&held, HELD_SIGNALS[i]);
  struct sigaction hangup;
  if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler == SIG_IGN)
    sigdelset(&held, SIGHUP); /* nohup */
  sigprocmask(SIG_BLOCK, &held, NULL);
  signal(SIGCHLD, SIG_DFL); /* ignored, it would take the exit statuses with it */

  struct monitor *monitor = ARRAY_NEW(struct monitor, 1);
  monitor->bench = bench;
  monitor->progress = progress;
  monitor->signals = signalfd(-1, &held, SFD_CLOEXEC | SFD_NONBLOCK);
  if (monitor->signals < 0) command_fail(STATUS_OWN_FAILURE, "cannot wait for signals: %s.", strerror(errno));
  return monitor;
}

/* The signals stay held, so that a second Ctrl-C does not cut the report short. */
void monitor_close(struct monitor *monitor) {
  close(monitor->signals);
  free(monitor->known.items);
  free(monitor);
}

void monitor_begin(struct monitor *monitor, struct sample *sample, struct proof *proof) {
  uint64_t timeout_ns = monitor->bench->settings.timeout_ns;
  monitor->end = MONITOR_GOES_ON;
  monitor->sample = sample;
  monitor->proof = proof;
  monitor->start_seconds = seconds_on(CLOCK_MONOTONIC);
  monitor->deadline_seconds = timeout_ns ? monitor->start_seconds + (double)timeout_ns / 1e9 : INFINITY;
  monitor->next_sample_seconds = monitor->start_seconds + FIRST_PERIOD_SECONDS;
  monitor->seconds_per_point = FIRST_PERIOD_SECONDS;
  monitor->known.count = 0;
}

/* Of the points in one stretch of time only the highest is kept. Returns the new count. */
static size_t add_point(struct rss_point *points, size_t count, struct rss_point point, double stretch) {
  bool is_new = !count || floor(point.seconds / stretch) > floor(points[count - 1].seconds / stretch);
  count += is_new;
  if (is_new || point.bytes >= points[count - 1].bytes) points[count - 1] = point;
  return count;
}

static void record(struct monitor *monitor, struct rss_point point) {
  struct sample *sample = monitor->sample;
  sample->figures[FIGURE_PEAK_RSS_BYTES] = fmax(sample->figures[FIGURE_PEAK_RSS_BYTES], point.bytes);
  ARRAY_ADD(sample->rss, point);
  struct rss_point *points = sample->rss.items;
  sample->rss.count = add_point(points, sample->rss.count - 1, point, monitor->seconds_per_point);
  while (sample->rss.count > MOST_POINTS) {
    monitor->seconds_per_point *= 2;
    size_t kept = 0;
    for (size_t i = 0; i < sample->rss.count; i++)
      kept = add_point(points, kept, points[i], monitor->seconds_per_point);
    sample->rss.count = kept;
  }
}

static int compare_pids(const void *first, const void *second) {
  return ORDER_OF(*(const pid_t *)first, *(const pid_t *)second);
}

/* A process counts from its second sample on: between fork and exec it shows all of its parent's memory. */
static double sample_tree(struct monitor *monitor) {
  static pid_t pids[TREE_MOST_PROCESSES];
  size_t count = tree_descendants(monitor->subject.keeper, pids, TREE_MOST_PROCESSES), bytes = 0;
  for (size_t i = 0; i < count; i++) {
    if (monitor->proof) proof_observe(monitor->proof, pids[i]);
    bool is_known = monitor->known.count &&
                    bsearch(&pids[i], monitor->known.items, monitor->known.count, sizeof *pids, compare_pids);
    if (is_known || i == 0) bytes += tree_resident_bytes(pids[i]);
  }
  monitor->known.count = 0;
  for (size_t i = 0; i < count; i++) ARRAY_ADD(monitor->known, pids[i]);
  ARRAY_SORT(monitor->known, compare_pids);
  return (double)bytes;
}

/* Often at first, for the sake of short programs, and more seldom where a big tree makes it dear. */
static void take_sample(struct monitor *monitor, double now) {
  double cpu_before = seconds_on(CLOCK_THREAD_CPUTIME_ID), elapsed = now - monitor->start_seconds;
  double bytes = monitor->subject.keeper ? sample_tree(monitor) : 0;
  if (bytes > 0) record(monitor, (struct rss_point){elapsed, bytes});
  uint64_t cap = monitor->bench->settings.memory_cap_bytes;
  if (cap && bytes > (double)cap) monitor->end = MONITOR_OVER_MEMORY_CAP;

  double period = fmin(FIRST_PERIOD_SECONDS + elapsed / 10, PERIOD_SECONDS);
  double affordable = (seconds_on(CLOCK_THREAD_CPUTIME_ID) - cpu_before) * PAUSE_PER_SAMPLING_TIME;
  monitor->next_sample_seconds = now + fmin(fmax(period, affordable), LONGEST_PERIOD_SECONDS);
}

static void read_signals(struct monitor *monitor) {
  for (struct signalfd_siginfo signal; read(monitor->signals, &signal, sizeof signal) > 0;) {
    if (signal.ssi_signo == SIGCONT)
      monitor->end = MONITOR_WAS_SUSPENDED;
    else if (signal.ssi_signo != SIGPIPE)
      monitor->bench->interruption = (int)signal.ssi_signo;
  }
  if (monitor->bench->interruption) monitor->end = MONITOR_INTERRUPTED;
}

bool monitor_step(struct monitor *monitor, double most_seconds) {
  if (monitor->end) return false;
  progress_draw(monitor->progress);
  struct pollfd events[2 * JOB_EVENTS + 1] = {[2 * JOB_EVENTS] = {.fd = monitor->signals, .events = POLLIN}};
  job_list_events(&monitor->subject, events);
  job_list_events(&monitor->helper, events + JOB_EVENTS);
  double seconds = fmin(most_seconds, monitor->next_sample_seconds - seconds_on(CLOCK_MONOTONIC));
  poll(events, COUNT_OF(events), (int)ceil(fmax(seconds, 0) * 1e3));
  job_serve(&monitor->subject, events);
  job_serve(&monitor->helper, events + JOB_EVENTS);

  double now = seconds_on(CLOCK_MONOTONIC);
  if (now >= monitor->next_sample_seconds) take_sample(monitor, now);
  if (now > monitor->deadline_seconds) monitor->end = MONITOR_TIMED_OUT;
  read_signals(monitor);
  return !monitor->end;
}
