/* Pauses: stopping the world with gleaner's locks held, so that no thread stops inside them. */
#pragma once

#include "collect/cycle.h"

/* The gate of marking is closed. On failure nothing is held. */
bool pause_begin(struct cycle_record *record);
void pause_end(struct cycle_record *record);
