/* What a cycle does about lifetimes. While the program uses none, each call only finds that out.
 *
 * All but the locks and the fork are for the thread that runs the cycle, with the gate of marking closed. */
#pragma once

#include "mark/marker.h"

/* The cycle's means of marking. `drain` marks until nothing is grey, and returns false if it gave up. */
struct lifetime_tracer {
  struct marker *marker;
  bool (*drain)(void *context);
  void *context;
};

/* After heap_begin_marking, before anything is marked or armed and before the barrier is on. */
void lifetime_begin_marking(void);

/* Before every drain: shades what callbacks hold, at first all of it and then what is new. */
void lifetime_mark_roots(struct marker *marker, bool stopped);

/* In the last stop, once the marks are complete and the epoch has ended. If it returns true, sweeping must
 * not begin before lifetime_settle has returned. */
bool lifetime_judge(const struct lifetime_tracer *tracer);

/* With the world running again and the barrier off: clears weak pointers, marks what finalizers will see, and
 * queues callbacks. If it returns false the marks must not be used. */
bool lifetime_settle(const struct lifetime_tracer *tracer);

/* For a cycle that ends without lifetime_judge. */
void lifetime_give_up(void);

/* Held throughout every stop, and across fork. A host thread that holds it sees no link being cleared by a
 * cycle; it must be inside collector_enter, so that it starts none itself. */
void lifetime_lock_links(void);
void lifetime_unlock_links(void);

/* Held while threads are being stopped, so that none stops inside, and across fork. Markers take it. */
void lifetime_lock(void);
void lifetime_unlock(void);

/* After lifetime_unlock. Gives up the parent's cycle, whatever its phase. */
void lifetime_after_fork_in_child(void);
