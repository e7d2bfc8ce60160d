/* `gleaner stat`: the counters of a running process, once or at an interval. */
#include "../flags.h"
#include "../own_flags.h"
#include "base/bits.h"
#include "show.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define USAGE "gleaner stat [options] PID"

enum format { FORMAT_TEXT, FORMAT_JSON, FORMAT_OPENMETRICS, FORMAT_PROMETHEUS };

struct request {
  pid_t pid;
  int format;
  uint64_t interval_ns; /* 0: once */
  int count;            /* 0: until the process ends */
  const char *output;
};

static char **read_interval(char **arguments, uint64_t *interval_ns) {
  static const char WHAT[] = "a time from 1ms to 24 hours, such as 500ms or 2s";
  const char *text = NULL;
  char **rest = own_flag_text(arguments, WHAT, &text);
  /* A bare number is seconds, as for watch and vmstat. */
  char *in_seconds = command_format("%ss", text);
  bool valid =
      value_parse_duration(value_from(text), interval_ns) ||
      (!text[strspn(text, "0123456789. ")] && value_parse_duration(value_from(in_seconds), interval_ns));
  free(in_seconds);
  if (!valid || *interval_ns < MILLISECOND_NS || *interval_ns > SECOND_NS * 3600 * 24)
    own_flag_refuse_value(*arguments, text, WHAT);
  return rest;
}

static void take_pid(struct request *request, const char *word) {
  if (request->pid)
    command_fail(STATUS_USAGE,
                 "stat takes one process id. To repeat a reading: gleaner stat --interval 1s %d",
                 request->pid);
  if (own_flag_parse_number(word, 1, INT_MAX, &request->pid)) return;
  char shown[OPTION_COMPLAINT_BYTES];
  struct text line = text_in(shown, sizeof shown);
  value_show(&line, value_from(word));
  command_fail(STATUS_USAGE, "'%s' is not a process id. For a program's name: gleaner stat $(pidof -s NAME)",
               shown);
}

static char **read_word(struct request *request, char **arguments) {
  static const char *const FORMATS[] = {"text", "json", "openmetrics", "prometheus", NULL};
  const char *word = *arguments, *text = NULL;
  if (flags_is_help(word)) flags_answer_help(&STAT_SUBCOMMAND);
  flags_answer_version(word);
  if (own_flag_is(word, "--format"))
    return own_flag_choice(arguments, FORMATS, "text, json, openmetrics or prometheus", &request->format);
  if (own_flag_is(word, "--interval")) return read_interval(arguments, &request->interval_ns);
  if (own_flag_is(word, "--count"))
    return own_flag_number(arguments, 1, INT_MAX, "a number above 0", &request->count);
  if (own_flag_is(word, "--output")) return own_flag_text(arguments, "a file", &request->output);
  if (own_flag_is(word, "--pid")) {
    arguments = own_flag_text(arguments, "one process id", &text);
    take_pid(request, text);
    return arguments;
  }
  if (word[0] != '-' || (word[1] >= '0' && word[1] <= '9')) {
    take_pid(request, word);
  } else if (strcmp(word, "--") != 0) {
    own_flag_refuse_mistyped(word, (const char *[]){"--format", "--interval", "--count", "--output", NULL});
    command_fail(STATUS_USAGE, "%s is not an option of stat. 'gleaner stat --help' lists them.", word);
  }
  return arguments + 1;
}

/* `table` is NULL unless this is one reading of several on the same stream. */
static bool show(const struct request *request, const struct watch *watch, struct table *table,
                 FILE *stream) {
  if (request->format == FORMAT_JSON)
    show_json(watch, table != NULL, stream);
  else if (request->format != FORMAT_TEXT)
    show_metrics(watch, request->format == FORMAT_PROMETHEUS, stream);
  else if (table)
    show_row(watch, table, stream);
  else
    show_text(watch, stream);
  return fflush(stream) == 0 && !ferror(stream);
}

/* A plain file is replaced in one step, so that whoever collects it never sees half of it. */
static void replace_output(const struct request *request, const struct watch *watch) {
  struct stat status;
  bool in_place = lstat(request->output, &status) == 0 && !S_ISREG(status.st_mode);
  char *name = in_place ? command_format("%s", request->output)
                        : command_format("%s.%d.new", request->output, getpid());
  FILE *stream = fopen(name, in_place ? "we" : "wxe");
  bool written = stream && show(request, watch, NULL, stream);
  if (stream && fclose(stream) != 0) written = false;
  if (!written || (!in_place && rename(name, request->output) != 0)) {
    int error = errno;
    if (stream && !in_place) unlink(name);
    command_fail(stream ? STATUS_OWN_FAILURE : STATUS_USAGE,
                 "cannot write %s: %s. Name a file in a directory that exists and is writable.",
                 request->output, strerror(error));
  }
  free(name);
}

/* Readings keep to the beat, and those that are missed while the command is stopped are not made up. */
static void await_turn(uint64_t *due_ns, uint64_t interval_ns) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  uint64_t now_ns = (uint64_t)now.tv_sec * SECOND_NS + (uint64_t)now.tv_nsec;
  *due_ns = (*due_ns && *due_ns + interval_ns > now_ns ? *due_ns : now_ns) + interval_ns;
  struct timespec due = {(time_t)(*due_ns / SECOND_NS), (long)(*due_ns % SECOND_NS)};
  while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL) == EINTR) continue;
}

static int stat_main(char **arguments) {
  struct request request = {0};
  while (*arguments) arguments = read_word(&request, arguments);
  if (!request.pid) command_fail(STATUS_USAGE, "no process id was given. Usage: " USAGE);
  if (request.count && !request.interval_ns) request.interval_ns = SECOND_NS;
  if (request.output && strcmp(request.output, "-") == 0) request.output = NULL;

  struct watch watch;
  struct table table = {0};
  watch_open(&watch, request.pid);
  for (uint64_t due_ns = 0;;) {
    if (request.output)
      replace_output(&request, &watch);
    else if (!show(&request, &watch, request.interval_ns ? &table : NULL, stdout))
      command_finish_output();
    if (!request.interval_ns || (request.count && !--request.count)) break;
    await_turn(&due_ns, request.interval_ns);
    if (watch_refresh(&watch)) continue;
    command_warn("process %d has ended.", request.pid);
    break;
  }
  watch_close(&watch);
  return EXIT_SUCCESS;
}

static void print_help(void) {
  printf("Usage: " USAGE "\n\n%s", STAT_SUBCOMMAND.description);
  puts("\nOptions:\n"
       "  --format FORMAT\n"
       "      text, json, openmetrics or prometheus. The default is text.\n"
       "  --interval TIME\n"
       "      Read again and again, such as every 500ms, until the process ends. Text is\n"
       "      then a table, and JSON has one object on each line.\n"
       "  --count N\n"
       "      Stop after N readings. The default interval is then 1s.\n"
       "  --output FILE\n"
       "      Replace FILE with each reading, in one step.");
}

const struct subcommand STAT_SUBCOMMAND = {
    .name = "stat",
    .summary = "Show the counters of a running process.",
    .description = "Reads the counters of a process that is preloaded or linked with gleaner. The\n"
                   "process needs no option, and is neither stopped nor signalled. Reading needs the\n"
                   "same permission as attaching a debugger.\n\n"
                   "The exit status is 2 for a bad option, and 125 if the counters cannot be read.\n",
    .print_help = print_help,
    .main = stat_main,
};
