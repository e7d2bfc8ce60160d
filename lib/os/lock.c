/* Futexes, and a ranked mutex built on them. */
#include "os/lock.h"

#include "os/clock.h"
#include "os/cpu.h"
#include "os/syscall.h"
#include "os/thread.h"

#include <limits.h>
#include <linux/futex.h>
#include <time.h>

static THREAD_LOCAL uint16_t held_by_rank[RANK_META + 1];

void os_futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t timeout_ns) {
  struct timespec time = {.tv_sec = (time_t)(timeout_ns / SECOND_NS),
                          .tv_nsec = (long)(timeout_ns % SECOND_NS)};
  OS_SYSCALL(SYS_futex, word, FUTEX_WAIT_PRIVATE, expected, timeout_ns == WAIT_FOREVER ? NULL : &time);
}

void os_futex_wake_all(_Atomic uint32_t *word) {
  OS_SYSCALL(SYS_futex, word, FUTEX_WAKE_PRIVATE, INT_MAX);
}

void lock_wait(struct lock *lock) {
  enum { SPINS = 200 };
  for (int i = 0; i < SPINS; i++) {
    uint32_t expected = LOCK_FREE;
    if (LOAD_RELAXED(&lock->state) == LOCK_FREE &&
        atomic_compare_exchange_weak(&lock->state, &expected, LOCK_HELD))
      return;
    cpu_relax();
  }
  while (atomic_exchange(&lock->state, LOCK_CONTENDED) != LOCK_FREE)
    os_futex_wait(&lock->state, LOCK_CONTENDED, WAIT_FOREVER);
}

void lock_wake(struct lock *lock) {
  OS_SYSCALL(SYS_futex, &lock->state, FUTEX_WAKE_PRIVATE, 1);
}

void lock_release_to_waiters(struct lock *lock, enum lock_rank rank) {
  bool contended = LOAD_RELAXED(&lock->state) == LOCK_CONTENDED;
  lock_release(lock, rank);
  if (contended && os_on_worker()) os_sleep_ns(50 * MICROSECOND_NS);
}

void lock_note_taken(enum lock_rank rank, bool waited) {
  for (size_t higher = rank + 1; waited && higher < COUNT_OF(held_by_rank); higher++)
    CHECK_DEBUG(!held_by_rank[higher]);
  held_by_rank[rank]++;
}

void lock_note_released(enum lock_rank rank) {
  CHECK_DEBUG(held_by_rank[rank]);
  held_by_rank[rank]--;
}
