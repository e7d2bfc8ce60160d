/* Files, by direct system calls. Failures are negated error numbers. */
#pragma once

#include "os/syscall.h"

#include <fcntl.h>

ALWAYS_INLINE int os_open(const char *path, int flags) {
  return (int)OS_SYSCALL(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC | O_NOCTTY, 0666);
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
