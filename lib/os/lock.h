/* Futexes, and a ranked mutex built on them.
 *
 * A fork that runs no handlers can leave its child with locks that a worker held. MEND-FIRST: the kernel
 * wipes the witness in a child, and no thread there takes a first lock until the witness is whole again. So
 * whoever mends knows that every lock that is held has no holder. */
#pragma once

#include "base/check.h"
#include "base/lock_rank.h"

#define WAIT_FOREVER UINT64_MAX

/* Sleeps while *word is `expected`, for at most timeout_ns. May return early. */
void os_futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t timeout_ns);
void os_futex_wake_all(_Atomic uint32_t *word);

/* All zeros is unlocked. The rank is named where the lock is taken, and checked in debug builds. */
struct lock {
  _Atomic uint32_t state;
};

enum { LOCK_FREE, LOCK_HELD, LOCK_CONTENDED };

enum { WITNESS_WIPED, WITNESS_MENDING, WITNESS_WHOLE };

extern HIDDEN _Atomic uint32_t *_Atomic lock_witness;
/* Counted before they are taken and after they are released, for the sake of signal handlers. */
extern HIDDEN THREAD_LOCAL unsigned locks_held;

/* `mend` runs in such a child, with signals blocked. Taking an orphaned lock there succeeds at once. */
void lock_set_mender(void (*mend)(void));
/* For that function: whether it has taken any. */
bool lock_found_orphans(void);
/* Before a worker starts. Needs the caller's own exclusion. */
void lock_watch_for_forks(void);
/* After a fork across which the caller held every lock: there is nothing to mend. */
void lock_after_fork_in_child(void);
/* Now, rather than at the next lock. */
void lock_mend_if_forked(void);

void lock_notice_fork(void);
void lock_wait(struct lock *lock);
void lock_wake(struct lock *lock);
void lock_note_taken(enum lock_rank rank, bool waited);
void lock_note_released(enum lock_rank rank);

ALWAYS_INLINE void lock_count_in(void) {
  bool is_first = !locks_held++;
  atomic_signal_fence(memory_order_seq_cst);
  if (UNLIKELY(LOAD_ACQUIRE(LOAD_ACQUIRE(&lock_witness)) != WITNESS_WHOLE) && is_first) lock_notice_fork();
}

ALWAYS_INLINE void lock_count_out(void) {
  atomic_signal_fence(memory_order_seq_cst);
  locks_held--;
}

ALWAYS_INLINE bool lock_try(struct lock *lock, enum lock_rank rank) {
  uint32_t expected = LOCK_FREE;
  lock_count_in();
  bool taken = atomic_compare_exchange_strong(&lock->state, &expected, LOCK_HELD);
  if (!taken) lock_count_out();
  if (GLEANER_CHECKS && taken) lock_note_taken(rank, false);
  return taken;
}

ALWAYS_INLINE void lock_take(struct lock *lock, enum lock_rank rank) {
  uint32_t expected = LOCK_FREE;
  lock_count_in();
  if (GLEANER_CHECKS) lock_note_taken(rank, true);
  if (UNLIKELY(!atomic_compare_exchange_strong(&lock->state, &expected, LOCK_HELD))) lock_wait(lock);
}

ALWAYS_INLINE void lock_release(struct lock *lock, enum lock_rank rank) {
  if (GLEANER_CHECKS) lock_note_released(rank);
  if (UNLIKELY(atomic_exchange(&lock->state, LOCK_FREE) == LOCK_CONTENDED)) lock_wake(lock);
  lock_count_out();
}

/* Gives up after so many naps. Naps are counted, not time, so that a long stop does not use them up. */
bool lock_take_within(struct lock *lock, enum lock_rank rank, unsigned naps, uint64_t nap_ns);

/* For background work that will take the lock again at once, and so before any waiter has woken. */
void lock_release_to_waiters(struct lock *lock, enum lock_rank rank);
