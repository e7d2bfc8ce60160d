/* The cases are written like the hazards, but linked with libgleaner: their witnesses are its blocks. */
#pragma once

#include "hazard.h"

#include <gleaner.h>

void *libc_malloc(size_t bytes) __asm__("__real_malloc");
void libc_free(void *block) __asm__("__real_free");

static inline struct gleaner_counters counters_now(void) {
  struct gleaner_counters counters;
  CHECK(gleaner_get_counters(&counters, sizeof counters) == sizeof counters);
  return counters;
}

/* Whether a call has just been refused. The runner looks for the message. */
#define REFUSED(failed, words) (errno = 0, CHECK((failed) && errno == EINVAL), dprintf(STDOUT_FILENO, "says: %s\n", words))
