/* The progress bar, which is drawn only if standard error is a terminal. */
#pragma once

#include <stddef.h>

struct progress {
  const char *stage, *name;
  size_t done, total; /* runs */
  double start_seconds, drawn_seconds;
  double run_seconds; /* the mean so far */
};

struct progress progress_begin(void);
void progress_count_run(struct progress *progress);

/* Does nothing if the bar is fresh. */
void progress_draw(struct progress *progress);
void progress_erase(const struct progress *progress);
