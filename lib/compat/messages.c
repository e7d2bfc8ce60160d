/* Warnings and fatal errors, which the program may handle itself. */
#include "compat/compat.h"

#include <stdio.h>
#include <stdlib.h>

static void print_warning(char *format, GC_word argument) {
  fprintf(stderr, format, argument);
}

static void print_error(const char *message) {
  if (message) fprintf(stderr, "gleaner's libgc: %s.\n", message);
}

static GC_warn_proc warn = print_warning;
EXPORT GC_abort_func GC_on_abort = print_error;

ACCESSORS(GC_warn_proc, warn_proc, warn)
ACCESSORS(GC_abort_func, abort_func, GC_on_abort)

EXPORT void GC_ignore_warn_proc(char *format UNUSED, GC_word argument UNUSED) {}

void compat_warn(const char *format, GC_word argument) {
  CURRENT(warn)((char *)format, argument);
}

void compat_abort(const char *message) {
  CURRENT(GC_on_abort)(message);
  abort();
}

EXPORT void GC_abort_on_oom(void) {
  print_error("out of memory");
  CURRENT(GC_on_abort)(NULL);
  exit(1);
}
