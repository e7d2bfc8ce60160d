/* Files, by direct system calls. Failures are negated error numbers. */
#pragma once

#include "os/syscall.h"

#include <fcntl.h>

ALWAYS_INLINE int os_open_at(int directory, const char *path, int flags) {
  return (int)OS_SYSCALL(SYS_openat, directory, path, flags | O_CLOEXEC | O_NOCTTY, 0666);
}

ALWAYS_INLINE int os_open(const char *path, int flags) {
  return os_open_at(AT_FDCWD, path, flags);
}

/* Closes the descriptor if it is one, and leaves -1. */
ALWAYS_INLINE void os_close(int *descriptor) {
  if (*descriptor >= 0) OS_SYSCALL(SYS_close, *descriptor);
  *descriptor = -1;
}

ALWAYS_INLINE long os_read(int descriptor, void *to, size_t bytes) {
  return OS_SYSCALL(SYS_read, descriptor, to, bytes);
}

ALWAYS_INLINE long os_read_at(int descriptor, void *to, size_t bytes, uint64_t offset) {
  return OS_SYSCALL(SYS_pread64, descriptor, to, bytes, offset);
}

typedef void line_visitor(void *context, const char *line);

struct line_reader {
  char *line; /* a longer line is cut short */
  size_t line_bytes;
  size_t most_bytes; /* a longer file gives -EFBIG */
  line_visitor *visit;
  void *context;
};

/* Reports each line of a file, without the newline. */
long os_read_lines_at(int directory, const char *path, const struct line_reader *reader);

/* The same for the first 127 bytes of each. */
long os_read_lines(const char *path, line_visitor *visit, void *context);
