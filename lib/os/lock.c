/* Futexes, and a ranked mutex built on them. */
#include "os/lock.h"

#include "os/clock.h"
#include "os/confine.h"
#include "os/cpu.h"
#include "os/memory.h"
#include "os/syscall.h"
#include "os/thread.h"

#include <limits.h>
#include <linux/futex.h>
#include <time.h>

static THREAD_LOCAL uint16_t held_by_rank[RANK_META + 1];
THREAD_LOCAL unsigned locks_held;

static _Atomic uint32_t unwatched = WITNESS_WHOLE;
_Atomic uint32_t *_Atomic lock_witness = &unwatched;
static void (*mender)(void);
static THREAD_LOCAL bool is_mending, found_orphans;

void os_futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t timeout_ns) {
  struct timespec time = {.tv_sec = (time_t)(timeout_ns / SECOND_NS),
                          .tv_nsec = (long)(timeout_ns % SECOND_NS)};
  OS_SYSCALL(SYS_futex, word, FUTEX_WAIT_PRIVATE, expected, timeout_ns == WAIT_FOREVER ? NULL : &time);
}

void os_futex_wake_all(_Atomic uint32_t *word) {
  OS_SYSCALL(SYS_futex, word, FUTEX_WAKE_PRIVATE, INT_MAX);
}

void lock_set_mender(void (*mend)(void)) {
  mender = mend;
}

bool lock_found_orphans(void) {
  return found_orphans;
}

void lock_watch_for_forks(void) {
  _Atomic uint32_t *page = LOAD_RELAXED(&lock_witness) == &unwatched ? os_map_wiped_on_fork() : NULL;
  if (!page) return;
  STORE_RELAXED(page, WITNESS_WHOLE);
  STORE_RELEASE(&lock_witness, page);
}

void lock_after_fork_in_child(void) {
  STORE_RELEASE(LOAD_RELAXED(&lock_witness), WITNESS_WHOLE);
}

void lock_mend_if_forked(void) {
  lock_count_in();
  lock_count_out();
}

void lock_notice_fork(void) {
  _Atomic uint32_t *witness = LOAD_RELAXED(&lock_witness);
  /* Such a process has no workers. */
  if (os_confined()) {
    lock_after_fork_in_child();
    return;
  }
  uint64_t mask = os_block_signals();
  uint32_t expected = WITNESS_WIPED;
  if (atomic_compare_exchange_strong(witness, &expected, WITNESS_MENDING)) {
    is_mending = true;
    found_orphans = false;
    if (mender) mender();
    is_mending = false;
    STORE_RELEASE(witness, WITNESS_WHOLE);
  }
  for (unsigned round = 0; LOAD_ACQUIRE(witness) != WITNESS_WHOLE;) os_back_off(&round);
  os_restore_signals(mask);
}

bool lock_take_within(struct lock *lock, enum lock_rank rank, unsigned naps, uint64_t nap_ns) {
  lock_count_in();
  while (atomic_exchange(&lock->state, LOCK_CONTENDED) != LOCK_FREE) {
    if (!naps) {
      lock_count_out();
      return false;
    }
    uint64_t start_ns = os_now_ns();
    os_futex_wait(&lock->state, LOCK_CONTENDED, nap_ns);
    naps -= os_now_ns() - start_ns >= nap_ns;
  }
  if (GLEANER_CHECKS) lock_note_taken(rank, false);
  return true;
}

void lock_wait(struct lock *lock) {
  enum { SPINS = 200 };
  if (UNLIKELY(is_mending)) {
    found_orphans = true;
    return;
  }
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
