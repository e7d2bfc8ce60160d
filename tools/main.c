/* The `gleaner` command: picks the subcommand. */
#include "base/value.h"
#include "command.h"
#include "flags.h"

#include <stdio.h>
#include <string.h>

static const struct subcommand *const SUBCOMMANDS[] = {
    &RUN_SUBCOMMAND,  &AUDIT_SUBCOMMAND, &LEAKS_SUBCOMMAND,  &REPORT_SUBCOMMAND,
    &STAT_SUBCOMMAND, &BENCH_SUBCOMMAND, &DOCTOR_SUBCOMMAND, NULL};

static void print_usage(FILE *stream) {
  fputs("Usage: gleaner COMMAND [options] -- PROGRAM [ARGUMENT...]\n\n"
        "Runs an unmodified program with a garbage-collecting malloc.\n\nCommands:\n",
        stream);
  for (const struct subcommand *const *each = SUBCOMMANDS; *each; each++)
    fprintf(stream, "  %-7s %s\n", (*each)->name, (*each)->summary);
  fputs("\n'gleaner COMMAND --help' describes one. 'gleaner --version' prints the version.\n", stream);
}

static _Noreturn void reject(const char *word) {
  struct value typed = value_from(word);
  if (word[0] == '-')
    command_fail(STATUS_USAGE, "a command must come before '%s', as in: gleaner run [options] -- PROGRAM",
                 word);
  for (const struct subcommand *const *each = SUBCOMMANDS; *each; each++)
    if (value_resembles(typed, (*each)->name))
      command_fail(STATUS_USAGE, "'%s' is not a command. Did you mean '%s'?", word, (*each)->name);
  command_fail(STATUS_USAGE, "'%s' is not a command. To run it as a program: gleaner run -- %s", word, word);
}

static const struct subcommand *find_subcommand(const char *word) {
  for (const struct subcommand *const *each = SUBCOMMANDS; *each; each++)
    if (strcmp(word, (*each)->name) == 0) return *each;
  reject(word);
}

int main(int count, char **words) {
  if (count < 2) {
    print_usage(stderr);
    return STATUS_USAGE;
  }
  flags_answer_version(words[1]);
  if (!flags_is_help(words[1]) && strcmp(words[1], "help") != 0)
    return find_subcommand(words[1])->main(words + 2);

  if (words[2]) flags_answer_help(find_subcommand(words[2]));
  print_usage(stdout);
  flags_print_options();
  command_finish_output();
}
