/* Reads options by name from the environment or from flags, and words the complaints about bad ones. */
#include "base/options.h"

#include <string.h>

static const char PREFIX[] = "GLEANER_";

static void add_prefix(struct text *text, enum option_spelling spelling) {
  text_add(text, "%s", spelling == OPTION_AS_FLAG ? "--" : PREFIX);
}

void option_add_name(struct text *text, const struct option_spec *spec, enum option_spelling spelling) {
  add_prefix(text, spelling);
  for (const char *at = spec->name; *at; at++) {
    int in_flag = *at == '_' ? '-' : *at - 'A' + 'a';
    text_add_char(text, (char)(spelling == OPTION_AS_FLAG ? in_flag : *at));
  }
}

void option_add_values(struct text *text, const struct option_spec *spec) {
  if (!spec->choices) {
    text_add(text, "%s", spec->values);
    return;
  }
  text_add(text, "%s", spec->choices[0]);
  for (const char *const *choice = spec->choices + 1; *choice; choice++)
    text_add(text, "%s%s", choice[1] ? ", " : " or ", *choice);
}

static void add_known_names(struct text *text, struct value mistaken, enum option_spelling spelling) {
  for (const struct option_spec *spec = OPTION_TABLE; spec->name; spec++) {
    if (!value_resembles(mistaken, spec->name)) continue;
    text_add(text, " Did you mean ");
    option_add_name(text, spec, spelling);
    text_add_char(text, '?');
    break;
  }
  text_add(text, " The options are");
  for (const struct option_spec *spec = OPTION_TABLE; spec->name; spec++) {
    text_add(text, "%s", spec == OPTION_TABLE ? " " : ", ");
    option_add_name(text, spec, spelling);
  }
  text_add_char(text, '.');
}

/* The table's last row if there is none. */
static const struct option_spec *row_named(struct value name) {
  const struct option_spec *spec = OPTION_TABLE;
  while (spec->name && !value_is(name, spec->name)) spec++;
  return spec;
}

const struct option_spec *option_find(struct value name, enum option_spelling spelling,
                                      struct text *complaint) {
  const struct option_spec *spec = row_named(name);
  if (spec->name) return spec;

  add_prefix(complaint, spelling);
  value_show(complaint, name);
  text_add(complaint, " is not an option.");
  add_known_names(complaint, name, spelling);
  return NULL;
}

bool option_set(struct options *options, const struct option_spec *spec, const char *text,
                enum option_spelling spelling, struct text *complaint) {
  struct value value = value_from(text);
  if (!value.length || spec->apply(options, value)) return true;

  option_add_name(complaint, spec, spelling);
  text_add_char(complaint, '=');
  value_show(complaint, value);
  text_add(complaint, " is not valid. It takes ");
  option_add_values(complaint, spec);
  text_add_char(complaint, '.');
  return false;
}

/* What follows the prefix in any letter case, or NULL. The first name of an environment file may carry its
 * byte-order mark. */
static const char *after_prefix(const char *entry) {
  if (strncmp(entry, "\xef\xbb\xbf", 3) == 0) entry += 3;
  size_t length = strnlen(entry, strlen(PREFIX));
  return value_is((struct value){entry, length}, PREFIX) ? entry + length : NULL;
}

/* gleaner_mode is surely a slip, but gleaner_home is somebody's own variable. */
static bool pass_over_foreign(struct value name, struct text *complaint) {
  const struct option_spec *spec = row_named(name);
  if (!spec->name) return true;
  option_add_name(complaint, spec, OPTION_AS_VARIABLE);
  text_add(complaint, " must be written in capitals to take effect.");
  return false;
}

static bool read_variable(struct options *options, const char *assignment, struct text *complaint) {
  const char *end = strchrnul(assignment, '=');
  struct value name = value_trim((struct value){assignment, (size_t)(end - assignment)});
  if (memcmp(assignment - strlen(PREFIX), PREFIX, strlen(PREFIX)) != 0)
    return pass_over_foreign(name, complaint);
  const struct option_spec *spec = option_find(name, OPTION_AS_VARIABLE, complaint);
  return spec && option_set(options, spec, *end ? end + 1 : end, OPTION_AS_VARIABLE, complaint);
}

bool options_read_environment(struct options *options, char *const *environment,
                              void (*complain)(const char *line)) {
  bool all_good = true;
  for (char *const *entry = environment; entry && *entry; entry++) {
    const char *assignment = after_prefix(*entry);
    if (!assignment) continue;
    char line[OPTION_COMPLAINT_BYTES];
    struct text complaint = text_in(line, sizeof line);
    if (read_variable(options, assignment, &complaint)) continue;
    complain(line);
    all_good = false;
  }
  return all_good;
}
