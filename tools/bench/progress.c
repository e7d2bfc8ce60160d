/* The progress bar, which is drawn only if standard error is a terminal. */
#include "progress.h"

#include "../command.h"
#include "base/bits.h"
#include "keeper.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { BAR_COLUMNS = 20, USUAL_COLUMNS = 80 };
static const double REDRAW_SECONDS = 0.2;

struct progress progress_begin(void) {
  return (struct progress){.stage = "", .name = "", .start_seconds = seconds_on(CLOCK_MONOTONIC)};
}

void progress_count_run(struct progress *progress) {
  progress->total = max_size(progress->total, ++progress->done);
  progress->run_seconds = (seconds_on(CLOCK_MONOTONIC) - progress->start_seconds) / (double)progress->done;
}

/* 0 if there is no terminal to draw on. */
static int terminal_columns(void) {
  const char *kind = getenv("TERM");
  struct winsize size = {0};
  if ((kind && strcmp(kind, "dumb") == 0) || ioctl(STDERR_FILENO, TIOCGWINSZ, &size) != 0) return 0;
  return size.ws_col ? size.ws_col : USUAL_COLUMNS;
}

void progress_draw(struct progress *progress) {
  double now = seconds_on(CLOCK_MONOTONIC);
  int columns = now - progress->drawn_seconds < REDRAW_SECONDS ? 0 : terminal_columns();
  if (!columns) return;
  progress->drawn_seconds = now;

  size_t total = max_size(progress->total, progress->done + 1);
  char bar[BAR_COLUMNS + 1] = "", left[32] = "";
  for (size_t i = 0; i < BAR_COLUMNS; i++) bar[i] = i < BAR_COLUMNS * progress->done / total ? '#' : '-';
  long seconds = lround(fmax(progress->start_seconds + progress->run_seconds * (double)total - now, 0));
  if (progress->done) snprintf(left, sizeof left, ", %ld:%02ld left", seconds / 60, seconds % 60);
  char *line = command_format("[%s] %zu/%zu%s  %s %s", bar, progress->done, total, left, progress->stage,
                              progress->name);
  fprintf(stderr, "\r%.*s\033[K", columns - 1, line);
  free(line);
}

void progress_erase(const struct progress *progress) {
  if (progress->drawn_seconds > 0) fputs("\r\033[K", stderr);
}
