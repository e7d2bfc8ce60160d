/* The scavenger: returns pages that have lain unused for a whole tick to the system. */
#pragma once

#include "base/bits.h"

#define SCAVENGE_TICK_NS (500 * MILLISECOND_NS)

/* Whether so much is free that a worker should see to it, since the host may not call again for long. */
bool scavenge_needs_worker(void);

/* If a tick has passed, releases memory for at most about budget_ns. Any thread may call it. */
void scavenge_tick(uint64_t now_ns, uint64_t budget_ns);

/* Releases every free page. Returns whether there were any. */
bool scavenge_all(void);
