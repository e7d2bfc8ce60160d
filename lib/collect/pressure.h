/* What the collector does near the memory limit: it gives memory back at once, collects sooner, and at the
 * limit makes the host wait for that. */
#pragma once

#include "collect/cycle.h"

/* From a host thread that holds no lock of gleaner's and may wait. */
void pressure_before_taking(size_t bytes);
void pressure_after_taking(void);

/* The pacer's plan, with its goal lowered to what the limit leaves now. */
struct pacer pressure_plan(void);

/* For the thread that runs a cycle: in its last stop, and when it is over. */
void pressure_note_marked(size_t marked_bytes);
void pressure_end_cycle(enum cycle_result result, uint64_t cpu_ns);

/* Says that the live data does not fit, if that is so and has not been said. */
void pressure_explain(void);

void pressure_after_fork_in_child(void);
