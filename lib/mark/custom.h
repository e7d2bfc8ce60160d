/* Blocks of TYPE_CUSTOM, whose pointers a procedure finds.
 *
 * Markers only note them. The thread that runs the cycle calls the procedure with the world stopped, for held
 * blocks only, and perhaps more than once for a block. What the procedure reads outside its block is not
 * tracked, so whoever sets it has every cycle marked in one stop. */
#pragma once

#include "base/compiler.h"

struct tracer {
  void (*shade)(void *context, uintptr_t address); /* any value will do */
  void *context;
};

/* Set before the first such block is allocated. */
extern HIDDEN void (*custom_trace)(const struct tracer *tracer, void *block, size_t bytes);
