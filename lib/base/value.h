/* Values as people type them: sizes, durations, percentages and choices. No allocation and no locale. */
#pragma once

#include "base/text.h"

/* A piece of someone else's text. It does not end in NUL. */
struct value {
  const char *start;
  size_t length;
};

/* Drops what shells, editors and environment files leave around a value: blanks, line ends, a byte-order mark
 * and one pair of quotes. The parsers below expect that to have been done. */
struct value value_trim(struct value value);
struct value value_from(const char *text);

/* Whether it spells `name`. Letter case does not matter, and '_' is the same as '-'. */
bool value_is(struct value value, const char *name);

/* Its index among names that end in NULL, or -1. */
int value_choice(struct value value, const char *const *names);

/* Each of these returns false, and leaves the result alone, if the value is malformed or too large. */

/* Choices separated by commas or blanks; bit N stands for names[N]. */
bool value_parse_set(struct value value, const char *const *names, unsigned *bits);
bool value_parse_switch(struct value value, bool *on);
/* K, Ki and KiB are 1024, KB is 1000, and so on up to P. A fraction needs a prefix. */
bool value_parse_size(struct value value, uint64_t *bytes);
/* Only zero may lack its unit. */
bool value_parse_duration(struct value value, uint64_t *ns);
/* A whole number, with or without the sign. */
bool value_parse_percent(struct value value, uint64_t *percent);

/* Whether a slip or two of the fingers would turn `name` into it. */
bool value_resembles(struct value value, const char *name);

/* Adds it for a message: on one line, and cut short if it is long. */
void value_show(struct text *text, struct value value);
