/* The flags that `gleaner report` and `gleaner leaks` share. */
#include "report.h"

#include "../command.h"
#include "array.h"
#include "base/value.h"
#include "printable.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static const char *const FORMATS[] = {
    [REPORT_TEXT] = "text", [REPORT_JSON] = "json", [REPORT_HTML] = "html", [REPORT_PPROF] = "pprof", NULL};

enum flag {
  FLAG_FORMAT,
  FLAG_OUTPUT,
  FLAG_SUPPRESSIONS,
  FLAG_REACHABLE,
  FLAG_SINCE,
  FLAG_TOP,
  FLAG_DEBUG_DIR,
  FLAG_COUNT
};

static const struct {
  const char *name, *placeholder, *values, *meaning;
} FLAGS[FLAG_COUNT] = {
    [FLAG_FORMAT] = {"--format", "FORMAT", "text, json, html or pprof",
                     "text, json, html or pprof. The default is text, or what the name of the\n      output "
                     "suggests: .json, .html, .pprof or .pb.gz."},
    [FLAG_OUTPUT] = {"--output", "FILE", "a file, or - for standard output",
                     "Where the report goes. - is standard output."},
    [FLAG_SUPPRESSIONS] = {"--suppressions", "FILE", "a file of leak:PATTERN lines",
                           "Leaks to leave out, as LeakSanitizer's leak:PATTERN lines. Repeatable."},
    [FLAG_REACHABLE] = {"--reachable", NULL, NULL,
                        "Also show what is still reachable, and what holds the biggest sites."},
    [FLAG_SINCE] = {"--since", "DUMP", "an earlier dump",
                    "Also show the sites that have grown since an earlier dump."},
    [FLAG_TOP] = {"--top", "N", "a number above 0, or all",
                  "How many sites text lists in each part: 10, a number, or all. Leaks are\n      always "
                  "listed in full."},
    [FLAG_DEBUG_DIR] = {"--debug-dir", "FOLDER", "a folder",
                        "Look for debug files and copies of binaries here, before /usr/lib/debug."},
};

static _Noreturn void refuse(enum flag flag, const char *value) {
  command_fail(STATUS_USAGE, "%s=%s is not valid. It takes %s.", FLAGS[flag].name, printable(value),
               FLAGS[flag].values);
}

static size_t parse_top(const char *value) {
  if (value_is(value_from(value), "all")) return SIZE_MAX;
  char *end = NULL;
  long long count = strtoll(value, &end, 10);
  if (count <= 0 || end[strspn(end, " \t\r\n")]) refuse(FLAG_TOP, value);
  return (size_t)count;
}

static void set_flag(struct report_flags *flags, enum flag flag, const char *value) {
  if (flag == FLAG_FORMAT) {
    int format = value_choice(value_from(value), FORMATS);
    if (format < 0) refuse(flag, value);
    flags->format = (enum report_format)format;
    flags->format_is_chosen = true;
  } else if (flag == FLAG_SUPPRESSIONS) {
    size_t capacity = flags->suppression_count;
    flags->suppressions = array_reserve(flags->suppressions, &capacity, capacity + 1, sizeof(char *));
    flags->suppressions[flags->suppression_count++] = value;
  } else if (flag == FLAG_TOP) {
    flags->top = parse_top(value);
  } else if (flag == FLAG_OUTPUT) {
    flags->output = value;
  } else if (flag == FLAG_SINCE) {
    flags->since = value;
  } else {
    flags->debug_directory = value;
  }
}

char **report_flags_read(struct report_flags *flags, char **arguments) {
  const char *word = *arguments++, *equals = strchrnul(word, '=');
  struct value name = {word, (size_t)(equals - word)};
  enum flag flag = 0;
  while (flag < FLAG_COUNT && !value_is(name, FLAGS[flag].name)) flag++;
  if (flag == FLAG_COUNT) return NULL;

  if (flag == FLAG_REACHABLE) {
    flags->reachable = true;
    if (*equals && !value_parse_switch(value_from(equals + 1), &flags->reachable))
      command_fail(STATUS_USAGE, "--reachable takes no value.");
    return arguments;
  }
  const char *value = *equals ? equals + 1 : *arguments++;
  if (!value || !*value || (!*equals && strncmp(value, "--", 2) == 0))
    command_fail(STATUS_USAGE, "%s needs a value: %s.", FLAGS[flag].name, FLAGS[flag].values);
  set_flag(flags, flag, value);
  return arguments;
}

const char *report_flags_resembling(const char *word) {
  for (size_t i = 0; i < FLAG_COUNT; i++)
    if (value_resembles((struct value){word, strcspn(word, "=")}, FLAGS[i].name)) return FLAGS[i].name;
  return NULL;
}

void report_flags_print(void) {
  for (size_t i = 0; i < FLAG_COUNT; i++)
    printf("  %s%s%s\n      %s\n", FLAGS[i].name, FLAGS[i].placeholder ? " " : "",
           FLAGS[i].placeholder ? FLAGS[i].placeholder : "", FLAGS[i].meaning);
}
