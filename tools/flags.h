/* The options as flags: reading them into the environment, and describing them. */
#pragma once

#include "base/options.h"
#include "command.h"

/* Turns the leading flags into GLEANER_ variables and checks all of those, inherited ones too. File names
 * become absolute. Returns the program and its arguments. A mistake, or --help, ends the command. */
char **flags_read(const struct subcommand *subcommand, char **arguments, struct options *options);

/* Flags that belong to one subcommand. `read` returns the words after one of them and its value, or NULL if
 * the first word is not one. */
struct own_flags {
  char **(*read)(void *state, char **arguments);
  void *state;
};

/* As flags_read, but each flag is first offered to `own`, and there need be no program. */
char **flags_read_with(const struct subcommand *subcommand, char **arguments, struct own_flags own,
                       struct options *options);

/* The options that the GLEANER_ variables give. A mistake ends the command. */
struct options flags_read_environment(void);

bool flags_is_help(const char *word);
void flags_print_options(void);
void flags_print_wrapped(const char *words, int indent);
_Noreturn void flags_answer_help(const struct subcommand *subcommand);

/* Ends the command if the word asks for the version. */
void flags_answer_version(const char *word);
