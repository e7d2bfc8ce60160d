/* Reading flags that belong to one subcommand. Each mistake ends the command with a message. */
#pragma once

#include <stdbool.h>

/* Whether the word is that flag, alone or followed by = and a value. */
bool own_flag_is(const char *word, const char *flag);

/* Each of these reads `--flag VALUE` or `--flag=VALUE`, and returns the words after it. `what` completes "It
 * takes". */
char **own_flag_text(char **arguments, const char *what, const char **text);
char **own_flag_number(char **arguments, int least, int most, const char *what, int *number);
char **own_flag_choice(char **arguments, const char *const *choices, const char *what, int *choice);

_Noreturn void own_flag_refuse_value(const char *word, const char *value, const char *what);

/* Ends the command if the word looks like a slip for one of the flags, which end in NULL. */
void own_flag_refuse_mistyped(const char *word, const char *const *flags);

/* Digits and nothing else but blanks around them. */
bool own_flag_parse_number(const char *text, int least, int most, int *number);
