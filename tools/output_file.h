/* Names of files that the library will write, in which %p is the process id. The caller frees the results. */
#pragma once

char *output_file_for_pid(const char *pattern, long long pid);

/* The name made absolute. Ends the command if it cannot be written, rather than after the program has run. */
char *output_file_prepare(const char *pattern);
