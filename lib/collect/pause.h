/* Pauses: stopping the world with gleaner's locks held, so that no thread stops inside them. */
#pragma once

#include "collect/cycle.h"
#include "roots/world.h"

/* The gate of marking is closed. On failure nothing is held. */
enum stop_result pause_begin(struct cycle_record *record, bool may_open);
void pause_end(struct cycle_record *record);
