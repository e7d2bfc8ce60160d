/* Tells a dump from other files by its first bytes, and only then reads the rest. */
#include "dump.h"

#include "../command.h"
#include "base/compiler.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* What people are likely to pass instead. */
static const struct {
  const char *start, *description;
} LOOKALIKES[] = {
    {"\x1f\x8b", "compressed with gzip. Unpack it first, or if it is a pprof profile, open it with pprof"},
    {"\177ELF", "a program or a core file. To check a program: gleaner leaks -- PROGRAM"},
    {"{", "JSON, perhaps a finished report"},
    {"<!DOCTYPE", "a web page, perhaps a finished report"},
    {"====", "text, perhaps a finished report"},
};

static char *describe_foreign(const char *bytes, size_t size) {
  for (size_t i = 0; i < COUNT_OF(LOOKALIKES); i++) {
    size_t length = strlen(LOOKALIKES[i].start);
    if (size >= length && memcmp(bytes, LOOKALIKES[i].start, length) == 0)
      return command_format("is not a gleaner dump: it is %s.", LOOKALIKES[i].description);
  }
  return command_format("is not a gleaner dump. Give a file that --dump, --profile or --timeline wrote.");
}

char *dump_check_header(const void *bytes, size_t size) {
  if (!size)
    return command_format("is empty. The disk may have been full, or the process was killed as it wrote.");
  if (memcmp(bytes, DUMP_MAGIC, size < DUMP_MAGIC_BYTES ? size : DUMP_MAGIC_BYTES) != 0)
    return describe_foreign(bytes, size);
  if (size < DUMP_HEADER_BYTES) return command_format("is truncated: it ends within its header.");

  uint32_t version = 0;
  for (size_t i = DUMP_HEADER_BYTES; i-- > DUMP_MAGIC_BYTES;)
    version = version << 8 | ((const uint8_t *)bytes)[i];
  if (version == 0) return command_format("is damaged: there is no version 0 of the format.");
  if (version > DUMP_VERSION)
    return command_format("is from a newer gleaner: its format is version %u, and this command reads up to "
                          "version %d. Use the command that came with the library.",
                          version, DUMP_VERSION);
  return NULL;
}

FILE *dump_open(const char *path, char **complaint) {
  FILE *file = fopen(path, "rbe");
  if (!file)
    *complaint = command_format("cannot be opened: %s. Check its name and permissions.", strerror(errno));
  return file;
}

struct dump *dump_read(FILE *file, char **complaint) {
  if (!file) return NULL;
  size_t capacity = 0;
  char *bytes = array_reserve(NULL, &capacity, DUMP_HEADER_BYTES, 1);
  size_t size = fread(bytes, 1, DUMP_HEADER_BYTES, file);
  *complaint = ferror(file) ? NULL : dump_check_header(bytes, size);
  /* It may be a pipe, whose size is not known. */
  while (!*complaint && !feof(file) && !ferror(file)) {
    bytes = array_reserve(bytes, &capacity, size + BUFSIZ, 1);
    size += fread(bytes + size, 1, capacity - size, file);
  }
  if (ferror(file)) *complaint = command_format("cannot be read: %s.", strerror(errno));
  fclose(file);
  struct dump *dump = *complaint ? NULL : dump_parse(bytes, size, complaint);
  free(bytes);
  return dump;
}
