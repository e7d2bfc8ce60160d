/* Whether the host's system call filter may kill it for a call that glibc's malloc would not make. */
#pragma once

#include "base/compiler.h"

extern HIDDEN _Atomic bool os_confined_flag;

/* From then on only mmap, munmap, futex and MADV_DONTNEED are used. */
ALWAYS_INLINE void os_confine(void) {
  atomic_store(&os_confined_flag, true);
}

ALWAYS_INLINE bool os_confined(void) {
  return LOAD_RELAXED(&os_confined_flag);
}
