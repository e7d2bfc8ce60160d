/* GLEANER_TRACE: a line for each cycle. docs/options.md explains the fields. */
#pragma once

#include "collect/cycle.h"

void trace_gc(const struct cycle_record *record);
void trace_pacer(const struct cycle_record *record);
