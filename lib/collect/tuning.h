/* Changing the collector's settings while the process runs. For host threads that hold no lock of gleaner's.
 */
#pragma once

#include "base/options.h"

/* Each returns the old value. The first two wait for the cycle that is under way. */
uint64_t tuning_set_growth_percent(uint64_t percent);
size_t tuning_set_least_goal_bytes(size_t bytes);
struct memory_limit tuning_set_memory_limit(struct memory_limit limit);

/* No cycle runs from the return of the first until the matching second, not even a forced one. They nest.
 * The second is false if nothing was disabled. */
void tuning_disable(void);
bool tuning_enable(void);
