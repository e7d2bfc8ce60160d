/* The stack of the calling thread, which is one of the host's. */
#pragma once

#include "base/bits.h"

#include <pthread.h>
#include <string.h>

/* As libc knows it; empty if it does not. libc allocates for this, and may read /proc. */
static inline struct range os_stack_range(void) {
  pthread_attr_t attributes;
  void *lowest = NULL;
  size_t bytes = 0;
  if (pthread_getattr_np(pthread_self(), &attributes)) return (struct range){0};
  pthread_attr_getstack(&attributes, &lowest, &bytes);
  pthread_attr_destroy(&attributes);
  return (struct range){(uintptr_t)lowest, (uintptr_t)lowest + bytes};
}

/* Zeroes so much below the caller's frame, where calls that have returned may have left pointers. */
static NOINLINE __attribute__((unused)) void os_stack_wipe_below(size_t bytes) {
  char dead[bytes];
  explicit_bzero(dead, bytes);
}
