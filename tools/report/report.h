/* Turns dumps or timelines into a report, for `gleaner report` and `gleaner leaks`. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

enum report_format { REPORT_TEXT, REPORT_JSON, REPORT_HTML, REPORT_PPROF };

/* All zeros is the default. */
struct report_flags {
  enum report_format format;
  bool format_is_chosen; /* if not, the ending of `output` may choose it */
  const char *output;    /* "-" is standard output; NULL is the stream given to report_open */
  const char *since;
  const char *debug_directory;
  size_t top; /* how many sites to list in text, of those that are not leaks */
  bool reachable;
  const char **suppressions;
  size_t suppression_count;
};

/* If the first word is a flag of reports, reads it and its value and returns the words after them. Otherwise
 * returns NULL. A mistake ends the command. */
char **report_flags_read(struct report_flags *flags, char **arguments);

/* The flag that a mistyped word was meant to be, or NULL. */
const char *report_flags_resembling(const char *word);

/* Describes those flags, for --help. */
void report_flags_print(void);

struct report;

/* Reads the suppressions and the earlier dump, and checks that the output can be written. A mistake ends the
 * command with STATUS_USAGE, so call this before running a program. */
struct report *report_open(const struct report_flags *flags, FILE *default_stream);

/* Each returns NULL, or a sentence that says why the dump is of no use, which the caller frees. The sentence
 * begins with `path` or `name`. The bytes are not kept. Dumps may be added in any order. */
char *report_add_file(struct report *report, const char *path);
char *report_add_bytes(struct report *report, const char *name, const void *bytes, size_t size);

/* After a dump has been added: whether the report has a later one of the same process. */
bool report_last_is_outdated(const struct report *report);

/* Makes the report incomplete: a process (or 0, if none in particular) gave no dump. The reason is copied,
 * and reads like "it was killed by SIGKILL". */
void report_add_gap(struct report *report, long long pid, const char *reason);

/* Writes the report and frees it. If it goes to a file, one line on standard error sums it up. A failure to
 * write ends the command with STATUS_OWN_FAILURE. Returns whether leaks remain after suppression. */
bool report_finish(struct report *report);
