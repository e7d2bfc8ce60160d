/* Any bytes give rules, or a complaint that names a line; and a rule matches just where fnmatch says so. The
 * names that are tried are the other rules. */
#include "fuzz.h"
#include "suppressions.h"

#include <fnmatch.h>
#include <string.h>

enum { MOST_TRIED = 6, MOST_PATTERN_BYTES = 40 };

static bool model_matches(const char *pattern, const char *name) {
  char glob[2 * MOST_PATTERN_BYTES + 3] = "", *end = glob;
  size_t last = strlen(pattern) - 1;
  if (pattern[0] != '^') *end++ = '*';
  for (size_t i = pattern[0] == '^'; i < last + (pattern[last] != '$'); i++) {
    if (pattern[i] != '*') *end++ = '\\';
    *end++ = pattern[i];
  }
  if (pattern[last] != '$') *end = '*';
  return fnmatch(glob, name, 0) == 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  struct suppressions rules = {0};
  char *complaint = suppressions_parse(&rules, (const char *)data, size);
  REQUIRE(!complaint || (strncmp(complaint, "line ", 5) == 0 && !strchr(complaint, '\n')));
  free(complaint);

  size_t count = rules.patterns.count < MOST_TRIED ? rules.patterns.count : MOST_TRIED;
  for (size_t i = 0; i < count; i++) {
    const char *pattern = rules.patterns.items[i];
    REQUIRE(*pattern);
    for (size_t j = 0; j < count && strlen(pattern) <= MOST_PATTERN_BYTES; j++)
      REQUIRE(suppression_matches(pattern, rules.patterns.items[j]) ==
              model_matches(pattern, rules.patterns.items[j]));
  }
  suppressions_free(&rules);
  return 0;
}
