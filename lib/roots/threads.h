/* A record for each thread, through which it and the collector agree on whether it runs.
 *
 * A thread makes its record at its first blocking call; the collector makes one for any other thread that it
 * finds. Nothing tells of a thread's end: a record is used again once the kernel no longer knows its id.
 *
 * ONE-RECORD: at most one record has a given id. A thread that is given a dead thread's id inherits it.
 * RECORD-STAYS: records are never unmapped, and the list of all records only grows, so it needs no lock. */
#pragma once

#include "base/bits.h"

/* The bits of a record's state. asleep.c gives the protocol. */
enum {
  THREAD_ASLEEP = 1 << 0,  /* inside a blocking call, with its registers saved */
  THREAD_PARKED = 1 << 1,  /* inside the handler of the stop signal */
  THREAD_HELD = 1 << 2,    /* the collector forbids it to leave either */
  THREAD_AWAITED = 1 << 3, /* the collector sleeps on the state */
  THREAD_SUSPECT = 1 << 4, /* THREAD_ASLEEP is not to be believed: a handler or the unwinder may run unseen */
};

/* An address in disguise, so that a stale one keeps no block alive. */
typedef _Atomic uintptr_t hidden_address;

struct CACHE_ALIGNED host_thread {
  _Atomic uint32_t state;
  _Atomic int tid;        /* 0 while unused; changes under the table's lock */
  _Atomic bool signalled; /* a stop signal is on its way */

  /* Written by the thread before it sets the bit that each belongs to. */
  hidden_address asleep_at, parked_at, parked_stack;
  hidden_address alternate_start, alternate_end; /* its signal stack when it was last parked */

  /* The collector's, under world_lock. */
  bool held;
  bool exempt;       /* never runs the host's code again */
  unsigned refusals; /* stops given up while one signal stayed blocked */

  void *signal_stack; /* see signal_stack.h; passes from thread to thread with the record */

  struct host_thread *next;        /* in the list of all */
  struct host_thread *next_by_tid; /* in a bucket or the unused list, under the table's lock */
};

/* The calling thread's record. NULL if memory is short, or in a child that shares or has copied our memory
 * without the fork handlers. Safe in a signal handler. */
struct host_thread *threads_register(void);

/* All records, used or not. */
struct host_thread *threads_first(void);

/* The next four are the collector's, which has all signals blocked. */

/* Makes sure that a thread has a record. False if memory is short. */
bool threads_add(int tid);
struct host_thread *threads_find(int tid);
/* Sets THREAD_HELD and `held` in every record in use but the caller's. */
void threads_hold_all(int own_tid);
/* Gives up a held record if its thread has ended, and returns whether it has. */
bool threads_drop_if_gone(struct host_thread *thread);

/* Keeps only the given record, which may be NULL. */
void threads_after_fork_in_child(struct host_thread *survivor);
