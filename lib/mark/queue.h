/* The work that markers share, and how they agree that none is left.
 *
 * A span's `pending` word has a bit for each mark word that may hold slots marked and not yet scanned, and
 * SPAN_QUEUED. Whoever sets SPAN_QUEUED puts the span in a queue; whoever takes it out owns it until it
 * clears the bit or queues it again. It clears the bit of a small span only while no other is set. A marker
 * may own several spans, one for each of its visits.
 *
 * QUEUE-ONCE: a span is in at most one queue or visit, and only its owner writes its `scanned` bits. Tracing
 *   for finalizers also does, for a moment, while no other marker is at work.
 * MARK-THEN-PEND: a marker sets the mark before it reads `pending`, and the owner clears `pending` before it
 *   reads the marks, all sequentially consistent. So one of them sees the other's write.
 * STINT-HOLDS-WORK: a marker has work of its own only inside a stint. Before it leaves, it finishes its
 *   visits, marks what it has found, and hands back its queue. So when no stint is open and the shared lists
 *   are empty, nothing is grey but what direct.h has yet to hand over.
 * GATE: stints begin only while the gate is open, but for those of the thread that runs the cycle. Pages are
 *   armed, and threads stopped, only while it is closed and no stint is open. */
#pragma once

#include "mark/jobs.h"
#include "mark/marker.h"

#define SPAN_QUEUED bit_at(63)

/* Marks slots of one mark word (MARK-THEN-PEND). True if the caller must now queue the span (QUEUE-ONCE). */
ALWAYS_INLINE bool span_mark_and_pend(struct span *span, size_t word, uint64_t slots) {
  atomic_fetch_or(&span_marks(span, word)->marked, slots);
  /* No bit of a word is ever set without SPAN_QUEUED. */
  if (atomic_load(&span->pending) & bit_at(word)) return false;
  return !(atomic_fetch_or(&span->pending, bit_at(word) | SPAN_QUEUED) & SPAN_QUEUED);
}

ALWAYS_INLINE void span_list_add(struct span_list *list, struct span *span) {
  span->queue_next = NULL;
  *(list->count++ ? &list->tail->queue_next : &list->head) = span;
  list->tail = span;
}

/* The list is not empty. */
ALWAYS_INLINE struct span *span_list_take(struct span_list *list) {
  struct span *span = list->head;
  list->head = span->queue_next;
  list->count--;
  return span;
}

enum job_stage {
  JOBS_READY,
  JOBS_AWKWARD,   /* roots that only the thread that runs the cycle can read */
  JOBS_POSTPONED, /* and what it can do only with the world stopped */
  JOB_STAGES,
};

/* With the gate closed: forgets all work and all tallies. */
void queue_reset(void);

void queue_open(void);
/* Waits for the open stints, which end soon. */
void queue_close(void);
bool queue_is_open(void);
/* Sleeps while the gate is closed, for at most so long. May return early. */
void queue_wait_until_open(uint64_t timeout_ns);
void queue_wake_waiters(void);

/* Begins a stint, unless the gate is closed and the caller does not run the cycle. */
bool queue_enter(struct marker *marker, bool runs_cycle);
void queue_leave(struct marker *marker);

/* Only a hint, without a lock. */
bool queue_has_work(void);
/* Whether no stint is open, and no span or ready job is left. */
bool queue_is_drained(void);

/* Fills a marker's empty queue from the shared one, or from what another marker offers. */
bool queue_find_spans(struct marker *marker);
/* Offers some of a marker's spans, if its last offer was taken. */
void queue_offer_spans(struct marker *marker);

/* False if memory is short. */
bool queue_add_job(enum job_stage stage, struct job job);
bool queue_take_job(enum job_stage stage, struct job *job);
bool queue_has_jobs(enum job_stage stage);

/* Something that had to be scanned was not: the marks must not be used. */
void queue_spoil(void);
bool queue_is_spoilt(void);

/* Of the stints that have ended. */
struct mark_tally queue_tally(void);

/* Held across fork. */
void queue_lock(void);
void queue_unlock(void);
void queue_after_fork_in_child(void);
