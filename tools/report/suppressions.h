/* LeakSanitizer's suppression files: reading their rules, and matching names against them. */
#pragma once

#include "array.h"

#include <stdbool.h>

/* All zeros is empty. */
struct suppressions {
  ARRAY_OF(char *) patterns; /* printable, like the names that they are tried on */
};

/* Adds the good lines. Returns NULL, or a complaint about the first bad one that begins "line N". The caller
 * frees it. */
char *suppressions_parse(struct suppressions *suppressions, const char *text, size_t size);

/* The same for a file. The complaint is a sentence that names it. */
char *suppressions_load(struct suppressions *suppressions, const char *path);

void suppressions_free(struct suppressions *suppressions);

/* Whether the pattern occurs in the name. A star stands for anything; ^ at the start and $ at the end tie it
 * to those of the name. Nothing matches a name that is NULL or empty. */
bool suppression_matches(const char *pattern, const char *name);
