/* The scavenger: returns pages that have lain unused for a whole tick to the system, and near the memory
 * limit any free page at once. */
#pragma once

#include "base/bits.h"

#define SCAVENGE_TICK_NS (500 * MILLISECOND_NS)

/* Whether so much is free that a worker should see to it, since the host may not call again for long. */
bool scavenge_needs_worker(void);
/* The same for one that is there, which finishes what it has begun. */
bool scavenge_keeps_worker(void);

/* If a tick has passed, releases memory for a short time. Any thread may call it. */
void scavenge_tick(uint64_t now_ns);

/* Releases about so much, if need be from within spans. */
void scavenge_at_once(size_t bytes);

/* Releases every free page. Returns whether there were any. */
bool scavenge_all(void);
