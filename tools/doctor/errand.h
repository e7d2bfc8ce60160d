/* Runs a short-lived helper process and collects what it prints. */
#pragma once

#include <stdbool.h>

/* `settings` are NAME=VALUE, or a NAME to unset, and end in NULL. The process is ended after half a minute.
 * Returns its standard output, or with `and_errors` both outputs, for the caller to free. `status` is as
 * waitpid gives it. */
char *errand_run(const char *const *words, const char *const *settings, bool and_errors, int *status);
