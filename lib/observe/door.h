/* The door: a worker that waits for other processes to ask for a dump, and rewrites the profile now and then.
 * base/dump_format.h has the protocol. The caller of these holds the lock of the schedule. */
#pragma once

void door_open(void);
void door_close(void);
void door_after_fork_in_child(void);
