/* Messages to the user, and files whose names the user gave. Nothing here allocates or takes a lock. */
#pragma once

#include "base/text.h"

/* Copies a file name from the options into `kept`, of OPTION_PATH_BYTES, anchored to today's directory. */
void log_keep_path(char *kept, const char *path);

/* Writes to a kept file name, in which %p is the process id. Returns 0 or the negated error number. */
long log_write_file(const char *kept, const struct text *text, bool append);

/* The parts of that, for a file that is written in pieces. */
void log_expand_path(struct text *name, const char *kept);
int log_create(const char *name);
long log_write_all(int descriptor, const struct text *text);

/* NULL is standard error. */
void log_init(const char *path);

/* One line, after "gleaner[PID]: ". The formats are those of text_add. */
void log_message(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Writes the lines that workers left: they do not have the host's standard error. Host threads only. */
void log_flush(void);

void log_after_fork_in_child(void);
