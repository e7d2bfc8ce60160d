/* What the collector tells the layer that reports on it. lib/observe defines these. */
#pragma once

#include "collect/cycle.h"

/* Before any cycle, and perhaps before libc's constructors. */
void observe_start(const struct options *options);

/* After each cycle that was completed, on a stack of gleaner's. */
void observe_cycle(const struct cycle_record *record);

/* Whether observe_exit has anything to write. */
bool observe_wants_exit(void);
void observe_exit(void);
