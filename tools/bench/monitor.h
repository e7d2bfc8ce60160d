/* Waits for the jobs of one run, and meanwhile samples their memory and holds them to the limits. */
#pragma once

#include "job.h"
#include "progress.h"
#include "proof.h"

enum monitor_end {
  MONITOR_GOES_ON,
  MONITOR_INTERRUPTED,
  MONITOR_WAS_SUSPENDED, /* the command was, so the run is spoilt */
  MONITOR_TIMED_OUT,
  MONITOR_OVER_MEMORY_CAP,
};

struct monitor {
  struct job subject; /* under the allocator */
  struct job helper;  /* a client, or another command of the user's */
  struct bench *bench;
  struct progress *progress;
  int signals;

  enum monitor_end end;
  struct proof *proof; /* or NULL */
  struct sample *sample;
  double start_seconds, deadline_seconds, next_sample_seconds, seconds_per_point;
  ARRAY_OF(pid_t) known; /* at the last sample */
};

/* From here on, the signals that usually end the command only set bench->interruption. */
struct monitor *monitor_open(struct bench *bench, struct progress *progress);
void monitor_close(struct monitor *monitor);

/* Starts the clock. The sample gets the subject's RSS over time, and its peak. */
void monitor_begin(struct monitor *monitor, struct sample *sample, struct proof *proof);

/* Returns after some event, and at the latest after that long. False if the run must end. */
bool monitor_step(struct monitor *monitor, double most_seconds);
