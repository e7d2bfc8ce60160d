/* One run of one allocator: of a program, or of a server and its client. */
#pragma once

#include "monitor.h"

struct trial {
  enum outcome outcome; /* OUTCOME_NOT_RUN if it was interrupted */
  char *reason;         /* printable, or NULL */
  struct sample sample;
  const struct job *timed; /* with its output and status, until the next trial */
};

/* With a proof that has begun, the probe is preloaded too. */
struct trial trial_run(struct monitor *monitor, struct contender *contender, struct proof *proof);

/* Frees the reason and the sample. */
void trial_free(struct trial *trial);
