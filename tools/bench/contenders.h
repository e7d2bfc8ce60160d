/* The rows of the comparison: finding allocators, and reading how the user has named them. */
#pragma once

#include "bench.h"

/* Fills in the contenders, the baseline and those that are missing. A mistake ends the command. */
void contenders_choose(struct bench *bench);

void contender_preload_library(struct contender *contender);

/* LD_PRELOAD=..., which the caller frees, or NULL if the inherited value will do. */
char *contender_preload_setting(const struct contender *contender, bool with_probe);

/* Takes over the note, and drops it if it is a repeat or one too many. */
void contender_note(struct contender *contender, char *note);
