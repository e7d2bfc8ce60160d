/* Who runs a cycle, and when. All but the last two are for host threads that hold no lock of gleaner's. */
#pragma once

#include "collect/cycle.h"

/* Whether a cycle has been asked for and has not ended. */
bool schedule_is_busy(void);

/* Starts a cycle unless one is under way or none can run. A short one has ended when this returns. */
void schedule_start(enum cycle_reason reason);

/* Waits for the cycle that is under way, if any. False if it is still running at the deadline. */
bool schedule_wait(uint64_t deadline_ns);

/* Waits for the cycle that is under way, and starts another. False if none can run. */
bool schedule_force(void);

/* For the memory limit: starts a cycle unless one is under way. False if none can run. */
bool schedule_make_room(void);

/* Counts cycles, completed or not. */
uint32_t schedule_ended_cycles(void);

/* Runs a whole cycle that begins after this call, and sweeps. False if none can run. */
bool schedule_collect_now(void);

bool schedule_has_worker(void);

/* Has a worker return free memory over the next seconds, if one can be had. */
void schedule_scavenging(void);
/* Likewise, has it prepare the pages that a growing heap will take next. */
void schedule_pages_ahead(void);

/* Likewise, has it call limit_serve. */
enum errand_result { ERRAND_PASSED_ON, ERRAND_NOT_NOW, ERRAND_NO_WORKER };
enum errand_result schedule_reading(void);

/* Ends the cycle that is under way, and all workers. Until the matching call no worker starts. */
void schedule_hold(void);
void schedule_allow(void);
/* After a hold that will never end: errands are no longer put off for it. */
void schedule_note_ban(void);
/* Tells the observer whether there may be workers. */
void schedule_announce(void);

/* Held across fork. */
void schedule_lock(void);
void schedule_unlock(void);
/* Takes that lock at a moment when no cycle is under way. */
void schedule_lock_between_cycles(void);
void schedule_after_fork_in_child(void);

/* For worker 0, which never waits for the lock (NO-LOST-ORDER) and ends its cycles without it (ONE-CYCLE). */
bool schedule_try_lock(void);
void schedule_end_cycle(void);
