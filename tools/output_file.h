/* Names of files that will be written, in which %p is the process id. The caller frees the results. */
#pragma once

#include <stdbool.h>

/* Such a name ends in a slash. */
bool output_file_is_folder(const char *pattern);

/* Whether each process gets a name of its own. */
bool output_file_holds_pid(const char *pattern);

char *output_file_for_pid(const char *pattern, long long pid);

/* The pattern within a directory, whose own percent signs are doubled to stand for themselves. */
char *output_file_in(const char *directory, const char *pattern);

/* The name made absolute. Ends the command if it cannot be written, rather than after the program has run. */
char *output_file_prepare(const char *pattern);
char *output_file_prepare_plain(const char *pattern);
char *output_file_prepare_or_folder(const char *pattern);

/* Whether both name the same plain file. Neither is a pattern. */
bool output_file_overwrites(const char *output, const char *input);
