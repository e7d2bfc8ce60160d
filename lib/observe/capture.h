/* Finding the stack of the allocation in progress. */
#pragma once

#include "observe/stacks.h"

/* On a host thread that is not inside the loader. Only the first call does anything. */
void capture_prepare(void);

/* NULL if it cannot be had: for gleaner's own allocations, or when memory is short. `caller` is the return
 * address of the entry point. */
struct stack *capture_stack(enum dump_entry entry, uintptr_t caller);

/* After dlclose. */
void capture_note_unloading(void);
