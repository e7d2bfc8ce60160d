/* The command's messages, and the ways in which it ends early. */
#include "command.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

__attribute__((format(printf, 1, 0))) static void print_message(const char *format, va_list arguments) {
  fputs("gleaner: ", stderr);
  vfprintf(stderr, format, arguments);
  fputc('\n', stderr);
}

void command_warn(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  print_message(format, arguments);
  va_end(arguments);
}

void command_fail(int status, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  print_message(format, arguments);
  va_end(arguments);
  exit(status);
}

char *command_format(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  char *string = NULL;
  int length = vasprintf(&string, format, arguments);
  va_end(arguments);
  if (length < 0) command_fail(STATUS_OWN_FAILURE, "out of memory.");
  return string;
}

void command_set_variable(const char *name, const char *value) {
  /* Last in the environment, it outranks an inherited variable that spells the option in another way. */
  if (unsetenv(name) != 0 || setenv(name, value, 1) != 0)
    command_fail(STATUS_OWN_FAILURE, "cannot set %s: %s.", name, strerror(errno));
}

void command_finish_output(void) {
  if (fflush(stdout) != 0 || ferror(stdout))
    command_fail(STATUS_OWN_FAILURE, "cannot write to standard output: %s.", strerror(errno));
  exit(EXIT_SUCCESS);
}
