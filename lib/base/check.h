/* Checks of gleaner's own invariants, at three levels. */
#pragma once

#include "base/compiler.h"

/* 0: only the checks that are always on, which raise doubt where they stand. 1: also CHECK_DEBUG. 2: also
 * walks of the whole heap. Levels 1 and 2 end the process when a check fails, and are for tests. */
#ifndef GLEANER_CHECKS
#define GLEANER_CHECKS 0
#endif

#define CHECK_DEBUG(condition)                                                                               \
  do {                                                                                                       \
    if (GLEANER_CHECKS >= 1 && !(condition)) __builtin_trap();                                               \
  } while (0)

#define CHECK_EXPENSIVE(condition) CHECK_DEBUG(GLEANER_CHECKS < 2 || (condition))
