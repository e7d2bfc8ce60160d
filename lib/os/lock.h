/* Futexes, and a ranked mutex built on them. */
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

void lock_wait(struct lock *lock);
void lock_wake(struct lock *lock);
void lock_note_taken(enum lock_rank rank, bool waited);
void lock_note_released(enum lock_rank rank);

ALWAYS_INLINE bool lock_try(struct lock *lock, enum lock_rank rank) {
  uint32_t expected = LOCK_FREE;
  if (!atomic_compare_exchange_strong(&lock->state, &expected, LOCK_HELD)) return false;
  if (GLEANER_CHECKS) lock_note_taken(rank, false);
  return true;
}

ALWAYS_INLINE void lock_take(struct lock *lock, enum lock_rank rank) {
  uint32_t expected = LOCK_FREE;
  if (GLEANER_CHECKS) lock_note_taken(rank, true);
  if (UNLIKELY(!atomic_compare_exchange_strong(&lock->state, &expected, LOCK_HELD))) lock_wait(lock);
}

ALWAYS_INLINE void lock_release(struct lock *lock, enum lock_rank rank) {
  if (GLEANER_CHECKS) lock_note_released(rank);
  if (UNLIKELY(atomic_exchange(&lock->state, LOCK_FREE) == LOCK_CONTENDED)) lock_wake(lock);
}

/* For background work that will take the lock again at once, and so before any waiter has woken. */
void lock_release_to_waiters(struct lock *lock, enum lock_rank rank);
