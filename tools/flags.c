/* The options as flags: reading them into the environment, and describing them. */
#include "flags.h"

#include "config.h"
#include "output_file.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { NAME_BYTES = 64, HELP_INDENT = 6, HELP_COLUMNS = 80 };

void flags_print_wrapped(const char *words, int indent) {
  size_t room = (size_t)(HELP_COLUMNS - indent);
  while (*words) {
    size_t length = strlen(words);
    if (length > room) {
      const char *blank = memrchr(words, ' ', room + 1);
      if (blank) length = (size_t)(blank - words);
    }
    printf("%*s%.*s\n", indent, "", (int)length, words);
    words += length + (words[length] == ' ');
  }
}

void flags_print_options(void) {
  puts("\nOptions, each also an environment variable. The first value is the default.");
  for (const struct option_spec *spec = OPTION_TABLE; spec->name; spec++) {
    if (!spec->apply) continue;
    char line[OPTION_COMPLAINT_BYTES];
    struct text text = text_in(line, sizeof line);
    option_add_name(&text, spec, OPTION_AS_FLAG);
    text_add(&text, spec->is_switch ? "[=%s], " : " %s, ", spec->placeholder);
    option_add_name(&text, spec, OPTION_AS_VARIABLE);
    printf("  %s\n", line);
    flags_print_wrapped(spec->meaning, HELP_INDENT);

    text = text_in(line, sizeof line);
    text_add(&text, "Values: ");
    option_add_values(&text, spec);
    flags_print_wrapped(line, HELP_INDENT);
  }
}

bool flags_is_help(const char *word) {
  return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

void flags_answer_help(const struct subcommand *subcommand) {
  if (subcommand->print_help) {
    subcommand->print_help();
  } else {
    printf("Usage: gleaner %s [options] -- PROGRAM [ARGUMENT...]\n\n%s", subcommand->name,
           subcommand->description);
    flags_print_options();
  }
  command_finish_output();
}

void flags_answer_version(const char *word) {
  if (strcmp(word, "--version") != 0 && strcmp(word, "-V") != 0) return;
  puts("gleaner " GLEANER_VERSION);
  command_finish_output();
}

/* Whether the next word is the value. In `--verify true`, with nothing after it, true is the program. */
static bool is_value_of(const struct option_spec *spec, char **rest) {
  if (!rest[0] || strncmp(rest[0], "--", 2) == 0) return false;
  bool on = false;
  return !spec->is_switch || (rest[1] && value_parse_switch(value_from(rest[0]), &on));
}

static void set_option_variable(const struct option_spec *spec, const char *value) {
  char name[NAME_BYTES];
  struct text text = text_in(name, sizeof name);
  option_add_name(&text, spec, OPTION_AS_VARIABLE);
  command_set_variable(name, value);
}

/* `--stress 16 MB -- PROGRAM` would otherwise stress every 16 bytes, and look for a program called MB. */
static void refuse_split_value(const struct option_spec *spec, const char *flag, const char *value,
                               char **rest) {
  if (spec->is_file || !rest[0] || !rest[1] || strncmp(rest[1], "--", 2) != 0) return;
  char *joined = command_format("%s %s", value, rest[0]);
  struct options trial = options_default();
  if (spec->apply(&trial, value_from(joined)))
    command_fail(STATUS_USAGE, "%s takes one word. Put quotes around \"%s\".", flag, joined);
  free(joined);
}

/* Word processors and web pages turn two hyphens into an en dash or an em dash. */
static bool looks_like_flag(const char *word) {
  return word[0] == '-' || strncmp(word, "\u2013", 3) == 0 || strncmp(word, "\u2014", 3) == 0;
}

/* Returns the words after the flag and its value. */
static char **read_flag(char **arguments) {
  const char *flag = *arguments++;
  if (strncmp(flag, "--", 2) != 0)
    command_fail(STATUS_USAGE, "%s is not an option. Options begin with two dashes; --help lists them.",
                 flag);

  char line[OPTION_COMPLAINT_BYTES];
  struct text complaint = text_in(line, sizeof line);
  const char *name = flag + 2, *end = strchrnul(name, '=');
  const struct option_spec *spec =
      option_find((struct value){name, (size_t)(end - name)}, OPTION_AS_FLAG, &complaint);
  if (!spec) command_fail(STATUS_USAGE, "%s", line);

  const char *value = spec->is_switch ? "1" : "";
  if (*end)
    value = end + 1;
  else if (is_value_of(spec, arguments))
    value = *arguments++;
  if (!value_from(value).length) {
    option_add_values(&complaint, spec);
    command_fail(STATUS_USAGE, "%.*s needs a value: %s.", (int)(end - flag), flag, line);
  }

  refuse_split_value(spec, flag, value, arguments);
  struct options trial = options_default();
  if (!option_set(&trial, spec, value, OPTION_AS_FLAG, &complaint)) command_fail(STATUS_USAGE, "%s", line);
  set_option_variable(spec, value);
  return arguments;
}

static void complain(const char *line) {
  command_warn("%s", line);
}

struct options flags_read_environment(void) {
  struct options options = options_default();
  if (!options_read_environment(&options, environ, complain)) exit(STATUS_USAGE);
  return options;
}

/* The program's children read the variable too, perhaps in another directory. */
static void anchor_file(const char *variable, const char *path, char *(*prepare)(const char *pattern)) {
  if (!path) return;
  char *absolute = prepare(path);
  command_set_variable(variable, absolute);
  free(absolute);
}

/* One that does not exist is left for the library to complain of. */
static void anchor_cgroup(const char *path) {
  char *absolute = path && path[0] != '/' ? realpath(path, NULL) : NULL;
  if (absolute) command_set_variable("GLEANER_CGROUP", absolute);
  free(absolute);
}

char **flags_read_with(const struct subcommand *subcommand, char **arguments, struct own_flags own,
                       struct options *options) {
  while (*arguments && looks_like_flag(*arguments)) {
    if (strcmp(*arguments, "--") == 0) {
      arguments++;
      break;
    }
    if (flags_is_help(*arguments)) flags_answer_help(subcommand);
    flags_answer_version(*arguments);
    char **rest = own.read ? own.read(own.state, arguments) : NULL;
    arguments = rest ? rest : read_flag(arguments);
  }
  *options = flags_read_environment();
  anchor_file("GLEANER_LOG", options->log_path, output_file_prepare);
  anchor_file("GLEANER_STATS", options->stats_path, output_file_prepare);
  anchor_file("GLEANER_PROFILE", options->profile_path, output_file_prepare);
  anchor_file("GLEANER_TIMELINE", options->timeline_path, output_file_prepare_plain);
  anchor_file("GLEANER_DUMP", options->dump_path, output_file_prepare_or_folder);
  anchor_cgroup(options->cgroup_path);
  return arguments;
}

char **flags_read(const struct subcommand *subcommand, char **arguments, struct options *options) {
  char **program = flags_read_with(subcommand, arguments, (struct own_flags){0}, options);
  if (!*program)
    command_fail(STATUS_USAGE, "no program to run. Usage: gleaner %s [options] -- PROGRAM [ARGUMENT...]",
                 subcommand->name);
  return program;
}
