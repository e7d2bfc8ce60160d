/* Runs a short-lived helper process and collects what it prints. */
#pragma once

/* `settings` are NAME=VALUE, or a NAME to unset, and end in NULL. The process is ended after half a minute.
 * Returns what it wrote on both outputs, for the caller to free. `status` is as waitpid gives it. */
char *errand_run(const char *const *words, const char *const *settings, int *status);
