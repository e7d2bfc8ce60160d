/* What a program printed on one stream, in bounded memory: a checksum of all, with its start and its end. */
#include "capture.h"

#include "../command.h"
#include "../report/array.h"
#include "../report/printable.h"
#include "base/bits.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

enum { SHOWN_BYTES = 60, SHOWN_LINE_BYTES = 200 };

static size_t kept_bytes(const struct capture *capture) {
  return min_size(capture->bytes, CAPTURE_KEPT_BYTES);
}

bool capture_read(struct capture *capture, int descriptor) {
  size_t offset = capture->bytes % CAPTURE_KEPT_BYTES;
  char *fresh = capture->tail + offset;
  ssize_t count = read(descriptor, fresh, CAPTURE_KEPT_BYTES - offset);
  if (count <= 0) return false;
  if (capture->bytes < CAPTURE_KEPT_BYTES) memcpy(capture->head + offset, fresh, (size_t)count);
  capture->checksum = crc32(capture->checksum, (const Bytef *)fresh, (uInt)count);
  capture->bytes += (size_t)count;
  return true;
}

static char *quote_line(const struct capture *capture, size_t start) {
  if (start >= kept_bytes(capture)) return command_format("nothing");
  size_t length = min_size(kept_bytes(capture) - start, SHOWN_BYTES);
  const char *line = capture->head + start, *end = memchr(line, '\n', length);
  char *shown = printable_bytes(line, end ? (size_t)(end - line) : length);
  char *quoted = command_format("\"%s\"", shown);
  free(shown);
  return quoted;
}

char *capture_difference(const struct capture *got, const struct capture *expected) {
  if (got->bytes == expected->bytes && got->checksum == expected->checksum) return NULL;
  size_t common = min_size(kept_bytes(got), kept_bytes(expected)), at = 0, line = 1, start = 0;
  for (; at < common && got->head[at] == expected->head[at]; at++) {
    if (got->head[at] != '\n') continue;
    line++;
    start = at + 1;
  }
  if (at == CAPTURE_KEPT_BYTES)
    return command_format("it differs after the first %d KiB, and has %lu bytes against %lu",
                          CAPTURE_KEPT_BYTES / 1024, got->bytes, expected->bytes);
  if (at - start > SHOWN_BYTES / 2) start = at - SHOWN_BYTES / 2;
  char *ours = quote_line(got, start), *theirs = quote_line(expected, start);
  char *difference = command_format("line %zu has %s instead of %s", line, ours, theirs);
  free(theirs);
  free(ours);
  return difference;
}

/* As a string, in which every way of ending a line has become a newline. */
static char *tail_text(const struct capture *capture) {
  size_t count = kept_bytes(capture);
  char *text = array_allocate(count + 1, 1);
  for (size_t i = 0; i < count; i++) {
    text[i] = capture->tail[(capture->bytes - count + i) % CAPTURE_KEPT_BYTES];
    if (text[i] == '\r' || !text[i]) text[i] = '\n';
  }
  return text;
}

char *capture_last_line(const struct capture *capture) {
  char *text = tail_text(capture);
  size_t end = strlen(text);
  while (end && isspace((unsigned char)text[end - 1])) end--;
  const char *newline = memrchr(text, '\n', end), *line = newline ? newline + 1 : text;
  char *shown = end ? printable_bytes(line, min_size((size_t)(text + end - line), SHOWN_LINE_BYTES)) : NULL;
  free(text);
  return shown;
}

double capture_find_number(const struct capture *capture, const regex_t *pattern) {
  char *text = tail_text(capture), *position = NULL;
  double found = NAN;
  for (char *line = strtok_r(text, "\n", &position); line; line = strtok_r(NULL, "\n", &position)) {
    regmatch_t groups[2];
    if (regexec(pattern, line, 2, groups, 0) != 0 || groups[1].rm_so < 0) continue;
    line[groups[1].rm_eo] = '\0';
    char *end = NULL;
    double number = strtod(line + groups[1].rm_so, &end);
    if (end > line + groups[1].rm_so && !*end && isfinite(number)) found = number;
  }
  free(text);
  return found;
}
