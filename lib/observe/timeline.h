/* GLEANER_TIMELINE. This also defines observe_interval and observe_heap_size. Without the option, the calls
 * below do nothing. */
#pragma once

#include "collect/cycle.h"

void timeline_start(const char *path);
void timeline_note_cycle(const struct cycle_record *record);

/* With the lock of the schedule: starts or ends the thread that writes. */
void timeline_allow_writer(bool allowed);
void timeline_after_fork_in_child(void);

/* Writes what is left. Nothing is written afterwards. */
void timeline_finish(void);
