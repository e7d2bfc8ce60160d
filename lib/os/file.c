/* Reading a file line by line. */
#include "os/file.h"

#include "base/bits.h"

enum { READ_BYTES = 2048, LINE_BYTES = 128 };

static void end_line(const struct line_reader *reader, size_t *length) {
  reader->line[*length] = '\0';
  *length = 0;
  reader->visit(reader->context, reader->line);
}

long os_read_lines_at(int directory, const char *path, const struct line_reader *reader) {
  int descriptor = os_open_at(directory, path, O_RDONLY | O_NONBLOCK);
  if (descriptor < 0) return descriptor;
  char bytes[READ_BYTES] = "";
  size_t length = 0;
  long count = 0;
  for (size_t left = reader->most_bytes; left && (count = os_read(descriptor, bytes, sizeof bytes)) > 0;) {
    for (long at = 0; at < count; at++) {
      if (bytes[at] == '\n')
        end_line(reader, &length);
      else if (length < reader->line_bytes - 1)
        reader->line[length++] = bytes[at];
    }
    left = saturating_sub(left, (size_t)count);
  }
  os_close(&descriptor);
  if (length && !count) end_line(reader, &length);
  return count > 0 ? -EFBIG : count;
}

long os_read_lines(const char *path, line_visitor *visit, void *context) {
  char line[LINE_BYTES];
  return os_read_lines_at(AT_FDCWD, path, &(struct line_reader){line, sizeof line, SIZE_MAX, visit, context});
}
