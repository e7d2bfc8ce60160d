/* The flags of `gleaner bench`. */
#include "settings.h"

#include "../command.h"
#include "../flags.h"
#include "../own_flags.h"
#include "../report/printable.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { MOST_RUNS = 10000 };

enum flag {
  FLAG_ALLOCATORS,
  FLAG_BASELINE,
  FLAG_COMMAND,
  FLAG_LIBRARY_PATH,
  FLAG_RUNS,
  FLAG_WARMUP,
  FLAG_SEED,
  FLAG_CONFIDENCE,
  FLAG_INPUT,
  FLAG_PREPARE,
  FLAG_CLIENT,
  FLAG_PORT,
  FLAG_READY,
  FLAG_TIMEOUT,
  FLAG_MEMORY_CAP,
  FLAG_COMPARE,
  FLAG_IGNORE_FAILURE,
  FLAG_ALLOW_UNSERVED,
  FLAG_FIGURE,
  FLAG_FORMAT,
  FLAG_OUTPUT,
  FLAG_EXPORT_JSON,
  FLAG_EXPORT_MARKDOWN,
  FLAG_EXPORT_HTML,
  FLAG_COUNT
};

#define NEXT_LINE "\n      "

/* A flag without a placeholder takes no value. */
static const struct {
  const char *name, *placeholder, *values, *meaning;
} FLAGS[FLAG_COUNT] = {
    [FLAG_ALLOCATORS] =
        {"--allocators", "A,B", "names or paths, with commas between",
         "glibc, jemalloc, mimalloc, tcmalloc, gleaner, gleaner-ignore-free or a" NEXT_LINE
         "library's path. All that are installed by default. Options can follow, and" NEXT_LINE
         "a label can lead: tight=gleaner:growth-percent=25. Repeatable."},
    [FLAG_BASELINE] = {"--baseline", "NAME", "one of the allocators",
                       "What the others are compared with. glibc by default, which is then added."},
    [FLAG_COMMAND] = {"--command", "NAME=COMMAND", "NAME=COMMAND",
                      "Run another command under the allocator NAME. A new NAME adds a row with" NEXT_LINE
                      "nothing preloaded and nothing proved. Repeatable."},
    [FLAG_LIBRARY_PATH] = {"--library-path", "FOLDERS", "folders, with colons between",
                           "Look for allocators here, not in LD_LIBRARY_PATH and the system's folders."},
    [FLAG_RUNS] = {"--runs", "N", "a number from 1 to 10000",
                   "Timed runs of each. By default 10, or up to 100 of a short program."},
    [FLAG_WARMUP] = {"--warmup", "N", "a number from 0 to 10000",
                     "Untimed runs of each before those. The default is 1."},
    [FLAG_SEED] = {"--seed", "N", "a number from 0 to 4294967295",
                   "Repeat the order of an earlier comparison."},
    [FLAG_CONFIDENCE] = {"--confidence", "PERCENT", "a percentage from 50 to 99.999999",
                         "With which all the intervals hold together. The default is 95."},
    [FLAG_INPUT] = {"--input", "FILE", "a file, or - for standard input",
                    "Replay it as the standard input of each run. - is this command's own."},
    [FLAG_PREPARE] = {"--prepare", "COMMAND", "a command for the shell",
                      "Run this shell command before each run, untimed."},
    [FLAG_CLIENT] = {"--client", "COMMAND", "a command for the shell",
                     "PROGRAM is a server. For each run, start it, time this shell command, and" NEXT_LINE
                     "stop it. Needs --port or --ready."},
    [FLAG_PORT] = {"--port", "N", "a TCP port from 1 to 65535",
                   "The server is ready once this port on loopback accepts."},
    [FLAG_READY] = {"--ready", "COMMAND", "a command for the shell",
                    "The server is ready once this shell command succeeds."},
    [FLAG_TIMEOUT] = {"--timeout", "TIME", "off, or a time such as 30s or 5min",
                      "End a run that takes longer. Off by default."},
    [FLAG_MEMORY_CAP] = {"--memory-cap", "SIZE", "off, or a size such as 512M or 2GiB",
                         "End a run whose RSS passes it. By default 90% of the available memory."},
    [FLAG_COMPARE] = {"--compare", "STREAMS", "both, stdout or none",
                      "Which output must equal the baseline's: both, the default, stdout or none."},
    [FLAG_IGNORE_FAILURE] = {"--ignore-failure", NULL, NULL,
                             "Accept any exit status, as long as it is the same in every run."},
    [FLAG_ALLOW_UNSERVED] = {"--allow-unserved", NULL, NULL,
                             "Accept that an allocator serves only some of the program's processes."},
    [FLAG_FIGURE] = {"--figure", "NAME=REGEX", "NAME=REGEX, with a group around the number; at most 8 times",
                     "Also compare a number that the program prints: the expression's first" NEXT_LINE
                     "group, in the last line that matches. Repeatable."},
    [FLAG_FORMAT] = {"--format", "FORMAT", "text, json, markdown or html",
                     "text, json, markdown or html. The default is text, or what the name of" NEXT_LINE
                     "the output suggests: .json, .md or .html."},
    [FLAG_OUTPUT] = {"--output", "FILE", "a file, or - for standard output",
                     "Where the report goes. Standard output then gets it as text."},
    [FLAG_EXPORT_JSON] = {"--export-json", "FILE", "a file", "Also write the report as JSON."},
    [FLAG_EXPORT_MARKDOWN] = {"--export-markdown", "FILE", "a file", "Also write it as Markdown."},
    [FLAG_EXPORT_HTML] = {"--export-html", "FILE", "a file", "Also write it as a page with charts."},
};

static const char LETTERS[FLAG_COUNT] = {[FLAG_ALLOCATORS] = 'a',
                                         [FLAG_RUNS] = 'r',
                                         [FLAG_WARMUP] = 'w',
                                         [FLAG_PREPARE] = 'p',
                                         [FLAG_IGNORE_FAILURE] = 'i'};

static const char *const FORMATS[] = {
    [BENCH_TEXT] = "text", [BENCH_JSON] = "json", [BENCH_MARKDOWN] = "markdown", [BENCH_HTML] = "html", NULL};

void bench_settings_print_flags(void) {
  for (size_t i = 0; i < FLAG_COUNT; i++) {
    printf("  %s", FLAGS[i].name);
    if (FLAGS[i].placeholder) printf(" %s", FLAGS[i].placeholder);
    if (LETTERS[i]) printf(", -%c", LETTERS[i]);
    printf(NEXT_LINE "%s\n", FLAGS[i].meaning);
  }
}

static _Noreturn void refuse(enum flag flag, const char *value) {
  own_flag_refuse_value(FLAGS[flag].name, value, FLAGS[flag].values);
}

static double parse_number(enum flag flag, const char *value, double least, double most) {
  struct value typed = value_from(value);
  char *end = NULL;
  double number = strtod(typed.start, &end);
  end += flag == FLAG_CONFIDENCE && *end == '%';
  if (end == typed.start || end != typed.start + typed.length || !(number >= least && number <= most))
    refuse(flag, value);
  return number;
}

static uint32_t parse_whole(enum flag flag, const char *value, uint32_t least, uint32_t most) {
  double number = parse_number(flag, value, least, most);
  if (number != (uint32_t)number) refuse(flag, value);
  return (uint32_t)number;
}

static uint64_t parse_limit(enum flag flag, const char *value) {
  uint64_t limit = 0;
  if (value_is(value_from(value), "off")) return 0;
  if ((flag == FLAG_TIMEOUT ? value_parse_duration : value_parse_size)(value_from(value), &limit) && limit)
    return limit;
  if (flag != FLAG_TIMEOUT) refuse(flag, value);
  return (uint64_t)(parse_number(flag, value, 1e-3, 1e9) * 1e9); /* seconds, as timeout(1) has them */
}

static int parse_choice(enum flag flag, const char *value, const char *const *names) {
  int choice = value_choice(value_from(value), names);
  if (choice < 0) refuse(flag, value);
  return choice;
}

/* A comma after a backslash is part of a name or a value. */
static void add_allocators(struct bench_settings *settings, const char *value) {
  size_t before = settings->allocators.count, length = 0;
  char *letters = ARRAY_NEW(char, strlen(value));
  for (const char *at = value;; at++) {
    if (*at && *at != ',') {
      at += at[0] == '\\' && at[1] == ',';
      letters[length++] = *at;
      continue;
    }
    struct value item = value_trim((struct value){letters, length});
    if (item.length) ARRAY_ADD(settings->allocators, (char *)array_copy(item.start, item.length));
    length = 0;
    if (!*at) break;
  }
  free(letters);
  if (settings->allocators.count == before) refuse(FLAG_ALLOCATORS, value);
}

static void add_figure(struct bench_settings *settings, const char *value) {
  const char *equals = strchr(value, '=');
  regex_t pattern;
  if (!equals || equals == value || settings->figures.count == MOST_OWN_FIGURES ||
      regcomp(&pattern, equals + 1, REG_EXTENDED) != 0 || !pattern.re_nsub)
    refuse(FLAG_FIGURE, value);
  ARRAY_ADD(settings->figures,
            (struct own_figure){printable_bytes(value, (size_t)(equals - value)), pattern});
}

static void set_compared(struct bench_settings *settings, const char *value) {
  int streams = parse_choice(FLAG_COMPARE, value, (const char *const[]){"none", "stdout", "both", NULL});
  for (int stream = 0; stream < STREAM_COUNT; stream++) settings->compares[stream] = stream < streams;
}

/* For each flag that was not given, NULL. */
typedef const char *flag_values[FLAG_COUNT];

static enum bench_format choose_format(const flag_values given) {
  if (given[FLAG_FORMAT] && value_is(value_from(given[FLAG_FORMAT]), "md")) return BENCH_MARKDOWN;
  if (given[FLAG_FORMAT]) return (enum bench_format)parse_choice(FLAG_FORMAT, given[FLAG_FORMAT], FORMATS);
  const char *dot = given[FLAG_OUTPUT] ? strrchr(given[FLAG_OUTPUT], '.') : NULL;
  struct value ending = value_from(dot ? dot + 1 : "");
  if (value_is(ending, "md")) return BENCH_MARKDOWN;
  int format = value_is(ending, "htm") ? BENCH_HTML : value_choice(ending, FORMATS);
  return format < 0 ? BENCH_TEXT : (enum bench_format)format;
}

/* A leak under one allocator should end that run, not another of the user's programs. */
static uint64_t default_memory_cap(void) {
  static const char FIELD[] = "MemAvailable:";
  uint64_t available_kib = 0;
  FILE *stream = fopen("/proc/meminfo", "re");
  for (char line[128]; stream && fgets(line, sizeof line, stream);)
    if (strncmp(line, FIELD, strlen(FIELD)) == 0) available_kib = strtoull(line + strlen(FIELD), NULL, 10);
  if (stream) fclose(stream);
  return available_kib * 1024 / 10 * 9;
}

static void apply(struct bench_settings *settings, const flag_values given) {
  settings->baseline = given[FLAG_BASELINE];
  settings->library_path = given[FLAG_LIBRARY_PATH];
  if (given[FLAG_RUNS]) settings->runs = parse_whole(FLAG_RUNS, given[FLAG_RUNS], 1, MOST_RUNS);
  settings->warmups = parse_whole(FLAG_WARMUP, given[FLAG_WARMUP], 0, MOST_RUNS);
  settings->seed = given[FLAG_SEED] ? parse_whole(FLAG_SEED, given[FLAG_SEED], 0, UINT32_MAX)
                                    : (uint32_t)time(NULL) * 2654435761U + (uint32_t)getpid();
  settings->confidence = parse_number(FLAG_CONFIDENCE, given[FLAG_CONFIDENCE], 50, 99.999999) / 100;
  settings->input = given[FLAG_INPUT];
  settings->prepare = given[FLAG_PREPARE];
  settings->client = given[FLAG_CLIENT];
  settings->ready = given[FLAG_READY];
  if (given[FLAG_PORT]) settings->port = (uint16_t)parse_whole(FLAG_PORT, given[FLAG_PORT], 1, UINT16_MAX);
  settings->timeout_ns = parse_limit(FLAG_TIMEOUT, given[FLAG_TIMEOUT]);
  settings->memory_cap_bytes =
      given[FLAG_MEMORY_CAP] ? parse_limit(FLAG_MEMORY_CAP, given[FLAG_MEMORY_CAP]) : default_memory_cap();
  set_compared(settings, given[FLAG_COMPARE]);
  settings->ignores_failure = given[FLAG_IGNORE_FAILURE];
  settings->allows_unserved = given[FLAG_ALLOW_UNSERVED];
  settings->format = choose_format(given);
  settings->output = given[FLAG_OUTPUT];
  settings->exports[BENCH_JSON] = given[FLAG_EXPORT_JSON];
  settings->exports[BENCH_MARKDOWN] = given[FLAG_EXPORT_MARKDOWN];
  settings->exports[BENCH_HTML] = given[FLAG_EXPORT_HTML];
}

static enum flag find_flag(const char *word) {
  struct value name = {word, strcspn(word, "=")};
  for (enum flag flag = 0; flag < FLAG_COUNT; flag++)
    if (value_is(name, FLAGS[flag].name) || (word[1] && word[1] == LETTERS[flag])) return flag;

  char *shown = printable_bytes(name.start, name.length), line[OPTION_COMPLAINT_BYTES];
  struct text unused = text_in(line, sizeof line);
  size_t dashes = strspn(word, "-");
  if (option_find((struct value){word + dashes, name.length - dashes}, OPTION_AS_FLAG, &unused))
    command_fail(STATUS_USAGE,
                 "%s is an option of one allocator. Give it as in: --allocators gleaner:%s=VALUE", shown,
                 shown + dashes);
  for (enum flag flag = 0; flag < FLAG_COUNT; flag++)
    if (value_resembles(name, FLAGS[flag].name))
      command_fail(STATUS_USAGE, "%s is not an option. Did you mean %s?", shown, FLAGS[flag].name);
  command_fail(STATUS_USAGE, "%s is not an option. 'gleaner bench --help' lists them.", shown);
}

/* Returns the words after the flag and its value. */
static char **read_flag(struct bench_settings *settings, flag_values given, char **arguments) {
  const char *word = *arguments++;
  enum flag flag = find_flag(word);
  const char *joined = word[1] == '-' ? strchrnul(word, '=') : word + 2;
  if (!FLAGS[flag].placeholder) {
    if (*joined) command_fail(STATUS_USAGE, "%s takes no value.", FLAGS[flag].name);
    given[flag] = word;
    return arguments;
  }
  const char *value = *joined ? joined + (*joined == '=') : *arguments++;
  if (!value || !*value || (!*joined && strncmp(value, "--", 2) == 0))
    command_fail(STATUS_USAGE, "%s needs a value: %s.", FLAGS[flag].name, FLAGS[flag].values);
  given[flag] = value;
  if (flag == FLAG_ALLOCATORS) add_allocators(settings, value);
  if (flag == FLAG_COMMAND) ARRAY_ADD(settings->commands, (char *)value);
  if (flag == FLAG_FIGURE) add_figure(settings, value);
  return arguments;
}

/* `--allocators glibc jemalloc -- PROGRAM` would otherwise look for a program called jemalloc. */
static void refuse_stray_word(char **first, char **rest) {
  if (rest == first || !rest[0] || !rest[1] || strcmp(rest[1], "--") != 0) return;
  command_fail(
      STATUS_USAGE,
      "'%s' belongs to no option. Put commas in a list, quotes around a value with blanks, and -- before "
      "the program.",
      printable(rest[0]));
}

struct bench_settings bench_settings_read(char **arguments) {
  struct bench_settings settings = {0};
  flag_values given = {
      [FLAG_WARMUP] = "1", [FLAG_CONFIDENCE] = "95", [FLAG_TIMEOUT] = "off", [FLAG_COMPARE] = "both"};
  char **rest = arguments;
  while (*rest && (*rest)[0] == '-' && strcmp(*rest, "--") != 0) {
    if (flags_is_help(*rest)) flags_answer_help(&BENCH_SUBCOMMAND);
    flags_answer_version(*rest);
    rest = read_flag(&settings, given, rest);
  }
  if (*rest && strcmp(*rest, "--") == 0)
    rest++;
  else
    refuse_stray_word(arguments, rest);
  apply(&settings, given);

  settings.command = *rest ? rest : NULL;
  if (!settings.command && !settings.commands.count)
    command_fail(STATUS_USAGE, "no program to run. Usage: gleaner bench [options] -- PROGRAM [ARGUMENT...]");
  if (settings.client && !settings.port && !settings.ready)
    command_fail(STATUS_USAGE,
                 "--client must know when the server is ready. Add --port N or --ready COMMAND.");
  if (!settings.client && (settings.port || settings.ready))
    command_fail(STATUS_USAGE, "--port and --ready are for a server. Name its client with --client COMMAND.");
  return settings;
}
