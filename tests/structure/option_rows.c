/* Prints the table of options in Markdown, as docs/options.md must have it. */
#include "base/options.h"

#include <stdio.h>

int main(void) {
  puts("| Variable | Flag | Values, the default first | Meaning |\n|---|---|---|---|");
  for (const struct option_spec *spec = OPTION_TABLE; spec->name; spec++) {
    if (!spec->apply) continue;
    char line[OPTION_COMPLAINT_BYTES];
    struct text text = text_in(line, sizeof line);
    option_add_name(&text, spec, OPTION_AS_VARIABLE);
    text_add(&text, "` | `");
    option_add_name(&text, spec, OPTION_AS_FLAG);
    text_add(&text, "` | ");
    option_add_values(&text, spec);
    printf("| `%s | %s |\n", line, spec->meaning);
  }
  return 0;
}
