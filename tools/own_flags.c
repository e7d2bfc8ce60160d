/* Reading flags that belong to one subcommand. */
#include "own_flags.h"

#include "base/options.h"
#include "command.h"

#include <stdlib.h>
#include <string.h>

static int name_length(const char *word) {
  return (int)strcspn(word, "=");
}

bool own_flag_is(const char *word, const char *flag) {
  return strcspn(word, "=") == strlen(flag) && strncmp(word, flag, strlen(flag)) == 0;
}

char **own_flag_text(char **arguments, const char *what, const char **text) {
  const char *word = *arguments++, *equals = strchr(word, '=');
  *text = equals ? equals + 1 : *arguments++;
  if (!*text || !**text || strncmp(*text, "--", 2) == 0)
    command_fail(STATUS_USAGE, "%.*s needs a value: %s.", name_length(word), word, what);
  return arguments;
}

void own_flag_refuse_value(const char *word, const char *value, const char *what) {
  char shown[OPTION_COMPLAINT_BYTES];
  struct text line = text_in(shown, sizeof shown);
  value_show(&line, value_from(value));
  command_fail(STATUS_USAGE, "%.*s=%s is not valid. It takes %s.", name_length(word), word, shown, what);
}

bool own_flag_parse_number(const char *text, int least, int most, int *number) {
  char *end = NULL;
  long value = strtol(text, &end, 10);
  if (end == text || end[strspn(end, " \t\r\n")] || value < least || value > most) return false;
  *number = (int)value;
  return true;
}

char **own_flag_number(char **arguments, int least, int most, const char *what, int *number) {
  const char *text = NULL;
  char **rest = own_flag_text(arguments, what, &text);
  if (!own_flag_parse_number(text, least, most, number)) own_flag_refuse_value(*arguments, text, what);
  return rest;
}

char **own_flag_choice(char **arguments, const char *const *choices, const char *what, int *choice) {
  const char *text = NULL;
  char **rest = own_flag_text(arguments, what, &text);
  *choice = value_choice(value_from(text), choices);
  if (*choice < 0) own_flag_refuse_value(*arguments, text, what);
  return rest;
}

void own_flag_refuse_mistyped(const char *word, const char *const *flags) {
  struct value typed = {word, strcspn(word, "=")};
  char unused[OPTION_COMPLAINT_BYTES];
  struct text complaint = text_in(unused, sizeof unused);
  /* The library's options know nothing of these flags, and would suggest one of their own or none. */
  if (strncmp(word, "--", 2) == 0 &&
      option_find((struct value){word + 2, typed.length - 2}, OPTION_AS_FLAG, &complaint))
    return;
  for (; *flags; flags++)
    if (value_resembles(typed, *flags))
      command_fail(STATUS_USAGE, "%.*s is not an option. Did you mean %s?", name_length(word), word, *flags);
}
