/* Ends a case that has failed, or that this machine cannot run. */
#include "hazard.h"

#include <stdio.h>

enum { EXIT_SKIPPED = 77 };

void (*on_failure)(void);

void fail(const char *file, int line, const char *condition) {
  dprintf(STDERR_FILENO, "%s:%d: failed: %s (errno %d)\n", file, line, condition, errno);
  if (on_failure) on_failure();
  _exit(1);
}

void needs(bool present, const char *what) {
  if (present) return;
  dprintf(STDOUT_FILENO, "needs %s\n", what);
  _exit(EXIT_SKIPPED);
}
