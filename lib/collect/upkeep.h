/* What a host thread does for the collector on the slow paths. It holds no lock of gleaner's. */
#pragma once

#include "base/bits.h"

/* Before it takes pages: sweeping may free some, which costs less memory than fresh ones. */
void upkeep_before_taking(size_t bytes);

/* After it took so much from the central lists or the page heap. */
void upkeep_after_taking(size_t bytes);

/* After it gave memory back. */
void upkeep_after_giving(void);

/* For each block, under STRESS. */
void upkeep_stress(size_t bytes);

/* After an allocation has failed for the given time, from 0. Whether trying again is worth it. */
bool upkeep_make_room(size_t bytes, unsigned failures);
