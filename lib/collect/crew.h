/* The crew: the workers that mark, and how much of the CPUs they take. Worker 0 runs the cycle. */
#pragma once

#include "mark/marker.h"

/* For the thread that runs the cycle. */
void crew_begin(double cpus);
/* With the world stopped, every CPU is the crew's. */
void crew_set_hurry(bool hurry);
/* A stop has overrun: the host must be slowed for marking to catch up. */
void crew_press(void);
double crew_pressure(void);
/* From any thread: the host is waiting for this cycle, so worker 0 takes no rest. */
void crew_urge(void);
/* What all members but worker 0 have spent on marking. */
uint64_t crew_helper_cpu_ns(void);

/* Marks for one slice, then rests as this member's share demands. False if it found no work. */
bool crew_mark(unsigned member, struct marker *marker, uint64_t deadline_ns);

/* Starts the members other than worker 0, as far as that is possible, and ends them. Only while worker 0 is
 * there, and never with the world stopped. */
void crew_hire(void);
void crew_dismiss(void);

/* Held across fork. */
void crew_lock(void);
void crew_unlock(void);
void crew_after_fork_in_child(void);
