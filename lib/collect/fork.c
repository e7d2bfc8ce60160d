/* Forks. With handlers, every lock is held across the fork, and the child collects on its own. Without, the
 * child never collects, and it mends what a worker of its parent was changing. */
#include "collect/fork.h"

#include "collect/allocator.h"
#include "collect/barrier.h"
#include "collect/collector.h"
#include "collect/crew.h"
#include "collect/lifetime/phases.h"
#include "collect/limit.h"
#include "collect/observer.h"
#include "collect/pressure.h"
#include "collect/schedule.h"
#include "heap/mend.h"
#include "mark/queue.h"
#include "os/confine.h"
#include "os/doubt.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/meta.h"
#include "roots/kernel_held.h"
#include "roots/world.h"

/* Forks that signal handlers have begun inside gleaner, perhaps inside another fork. They cannot take its
 * locks, so they count as forks without handlers. */
static THREAD_LOCAL unsigned unlocked_forks;

static void lock_all(void) {
  collector_enter();
  schedule_lock();
  crew_lock();
  observe_before_fork();
  lifetime_lock_links();
  heap_lock();
  kernel_held_lock();
  world_lock();
  lifetime_lock();
  queue_lock();
  meta_lock();
}

static void unlock_inner(void) {
  meta_unlock();
  queue_unlock();
  lifetime_unlock();
}

static void unlock_outer(bool in_child) {
  world_unlock();
  kernel_held_unlock();
  heap_unlock();
  lifetime_unlock_links();
  observe_after_fork(in_child);
  crew_unlock();
  schedule_unlock();
  collector_leave();
}

void collector_before_fork(void) {
  collector_ensure_started();
  os_note_fork();
  if (collector_depth) {
    unlocked_forks++;
    return;
  }
  lock_all();
}

static bool end_unlocked_fork(void) {
  if (!unlocked_forks) return false;
  unlocked_forks--;
  return true;
}

void collector_after_fork_in_parent(void) {
  if (end_unlocked_fork()) return;
  unlock_inner();
  unlock_outer(false);
}

void collector_after_fork_in_child(void) {
  if (end_unlocked_fork()) return;
  lock_after_fork_in_child();
  unlock_inner();
  if (!os_confined()) os_adopt_process();
  log_after_fork_in_child();
  queue_after_fork_in_child();
  world_after_fork_in_child();
  kernel_held_after_fork_in_child();
  cache_after_fork_in_child(thread_caches.own);
  schedule_after_fork_in_child();
  lifetime_after_fork_in_child();
  cycle_after_fork_in_child();
  crew_after_fork_in_child();
  STORE_RELAXED(&collector.reserved_bytes, 0);
  limit_after_fork_in_child();
  pressure_after_fork_in_child();
  collector.counters = (struct counters){
      .heap_peak_bytes = heap_used_bytes(),
      .memory_limit_bytes = LOAD_RELAXED(&collector.counters.memory_limit_bytes),
      .inherited_reclaimed_bytes = LOAD_RELAXED(&heap.reclaimed_bytes),
  };
  unlock_outer(true);
}

static void doubt_bare_fork(void) {
  doubt_force("this process was forked behind libc's back, so the collector's state may be inconsistent");
}

void fork_mend(void) {
  os_disown_process();
  lock_all();
  if (lock_found_orphans()) heap_mend();
  unlock_inner();
  barrier_after_fork_in_child();
  lifetime_after_fork_in_child();
  if (LOAD_RELAXED(&heap.marking)) heap_end_marking(SWEEP_KEEP);
  unlock_outer(false);
  if (lock_found_orphans()) doubt_bare_fork();
}

/* A child of vfork shares the parent's memory and must change nothing. It does not go on allocating, either.
 */
void fork_note_cycle_missed(void) {
  static _Atomic int pid;
  static _Atomic size_t first_bytes;
  if (atomic_exchange(&pid, os_pid()) != os_pid()) STORE_RELAXED(&first_bytes, heap_used_bytes());
  if (heap_used_bytes() > LOAD_RELAXED(&first_bytes) + PACER_LEAST_GOAL_BYTES) doubt_bare_fork();
}
