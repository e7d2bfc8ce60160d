/* LeakSanitizer's suppression files, as editors on any system save them. */
#include "suppressions.h"

#include "../command.h"
#include "base/compiler.h"
#include "printable.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_FILE_MIB = 16, SHOWN_BYTES = 60 };

struct span {
  const char *start, *end;
};

static size_t length_of(struct span span) {
  return (size_t)(span.end - span.start);
}

static bool begins_with(struct span span, const char *prefix) {
  return length_of(span) >= strlen(prefix) && memcmp(span.start, prefix, strlen(prefix)) == 0;
}

/* With what comes along from web pages, the byte-order marks of joined files, and the end mark of DOS. */
static const char *const BLANKS[] = {" ", "\t", "\f", "\v", "\x1a", "\u00a0", "\u200b", "\ufeff"};

static struct span trim(struct span span) {
  for (size_t before = 0; before != length_of(span);) {
    before = length_of(span);
    for (size_t i = 0; i < COUNT_OF(BLANKS); i++) {
      size_t length = strlen(BLANKS[i]);
      if (begins_with(span, BLANKS[i])) span.start += length;
      if (length_of(span) >= length && memcmp(span.end - length, BLANKS[i], length) == 0) span.end -= length;
    }
  }
  return span;
}

/* A # within a word is no comment: C++ lambdas have one in their names. */
static struct span without_comment(struct span line) {
  for (const char *at = line.start; at < line.end; at++)
    if (*at == '#' && (at == line.start || at[-1] == ' ' || at[-1] == '\t'))
      return (struct span){line.start, at};
  return line;
}

/* Returns NULL or what is wrong. */
static const char *parse_line(struct suppressions *suppressions, struct span line) {
  if (!length_of(line)) return NULL;
  if (memchr(line.start, 0, length_of(line))) return "is not text. Save the file as UTF-8";
  if (begins_with(line, "{")) return "looks like a suppression of Valgrind's. Write leak:PATTERN instead";
  const char *colon = memchr(line.start, ':', length_of(line));
  struct span type = trim((struct span){line.start, colon ? colon : line.start});
  if (!colon || length_of(type) != strlen("leak") || strncasecmp(type.start, "leak", length_of(type)) != 0)
    return "is not a rule. Write leak:PATTERN, or begin a comment with #";
  struct span pattern = trim((struct span){colon + 1, line.end});
  if (!length_of(pattern)) return "has no pattern. Add the name of a function, source file or library";
  ARRAY_ADD(suppressions->patterns, printable_bytes(pattern.start, length_of(pattern)));
  return NULL;
}

static char *parse_lines(struct suppressions *suppressions, struct span text) {
  char *complaint = NULL;
  for (size_t number = 1; length_of(text); number++) {
    struct span line = {text.start, text.start};
    while (line.end < text.end && *line.end != '\n' && *line.end != '\r') line.end++;
    text.start = line.end;
    if (length_of(text)) text.start += begins_with(text, "\r\n") ? 2 : 1;

    line = trim(without_comment(trim(line)));
    const char *fault = parse_line(suppressions, line);
    if (!fault || complaint) continue;
    bool is_long = length_of(line) > SHOWN_BYTES;
    char *shown = printable_bytes(line.start, is_long ? SHOWN_BYTES : length_of(line));
    complaint = command_format("line %zu: \"%s%s\" %s.", number, shown, is_long ? "..." : "", fault);
    free(shown);
  }
  return complaint;
}

/* Returns NULL unless the text is valid UTF-16 with a byte-order mark, as PowerShell writes it. */
static char *from_utf16(const char *text, size_t size, size_t *converted_size) {
  struct span whole = {text, text + size};
  if (!begins_with(whole, "\xff\xfe") && !begins_with(whole, "\xfe\xff")) return NULL;
  iconv_t converter = iconv_open("UTF-8", "UTF-16");
  if (converter == (iconv_t)-1) return NULL;
  size_t room = 2 * size;
  char *converted = array_allocate(room, 1), *in = (char *)text, *out = converted;
  bool valid = iconv(converter, &in, &size, &out, &room) != (size_t)-1;
  iconv_close(converter);
  *converted_size = (size_t)(out - converted);
  if (valid) return converted;
  free(converted);
  return NULL;
}

char *suppressions_parse(struct suppressions *suppressions, const char *text, size_t size) {
  size_t converted_size = 0;
  char *converted = from_utf16(text, size, &converted_size);
  char *complaint = parse_lines(suppressions, converted ? (struct span){converted, converted + converted_size}
                                                        : (struct span){text, text + size});
  free(converted);
  return complaint;
}

char *suppressions_load(struct suppressions *suppressions, const char *path) {
  FILE *file = fopen(path, "rbe");
  if (!file) return command_format("cannot open the suppressions %s: %s.", path, strerror(errno));
  size_t most = (size_t)MOST_FILE_MIB << 20;
  char *text = array_allocate(most + 1, 1), *complaint = NULL;
  size_t size = fread(text, 1, most + 1, file);
  if (ferror(file)) {
    complaint = command_format("cannot read the suppressions %s: %s.", path, strerror(errno));
  } else if (size > most) {
    complaint =
        command_format("%s is not a list of suppressions: it is over %d MiB long.", path, MOST_FILE_MIB);
  } else {
    char *bad_line = suppressions_parse(suppressions, text, size);
    if (bad_line) complaint = command_format("%s, %s", path, bad_line);
    free(bad_line);
  }
  fclose(file);
  free(text);
  return complaint;
}

void suppressions_free(struct suppressions *suppressions) {
  for (size_t i = 0; i < suppressions->patterns.count; i++) free(suppressions->patterns.items[i]);
  free(suppressions->patterns.items);
}

bool suppression_matches(const char *pattern, const char *name) {
  if (!name || !*name) return false;
  struct span rest = {name, strchr(name, 0)}, pieces = {pattern, strchr(pattern, 0)};
  bool at_start = begins_with(pieces, "^");
  pieces.start += at_start;
  bool at_end = length_of(pieces) && pieces.end[-1] == '$';
  pieces.end -= at_end;

  /* Taking each piece between stars as early as possible leaves the most room for the others. */
  for (;; at_start = false) {
    const char *star = memchr(pieces.start, '*', length_of(pieces));
    size_t length = length_of((struct span){pieces.start, star ? star : pieces.end});
    if (length > length_of(rest)) return false;
    struct span window = {!star && at_end ? rest.end - length : rest.start,
                          at_start ? rest.start + length : rest.end};
    const char *found =
        memmem(window.start, window.end > window.start ? length_of(window) : 0, pieces.start, length);
    if (!found || (at_start && found != rest.start)) return false;
    if (!star) return true;
    rest.start = found + length;
    pieces.start = star + 1;
  }
}
