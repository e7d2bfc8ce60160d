/* The cases are written like the hazards, but linked with libgleaner: their witnesses are its blocks. */
#pragma once

#include "hazard.h"

#include <gleaner.h>
#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif

void *libc_malloc(size_t bytes) __asm__("__real_malloc");
void libc_free(void *block) __asm__("__real_free");

struct gleaner_counters counters_now(void);

/* Frees all that is unreachable, also where a preloaded copy puts it on probation first. */
void collect_fully(void);

/* Whether these slots keep blocks alive. Both put witnesses there, collect, and clear the slots again. */
void slots_are_searched(void **slots);
void slots_are_not_searched(void **slots);

/* The condition holds a call that must be refused. The runner looks for the words in its message. */
#define REFUSED(failed, words)                                                                               \
  (errno = 0, CHECK((failed) && errno == EINVAL), dprintf(STDOUT_FILENO, "says: %s\n", words))

#define SHORT_OF_MEMORY(block) (errno = 0, CHECK(!(block) && errno == ENOMEM))

#ifdef __cplusplus
}
#endif
