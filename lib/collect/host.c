/* What the collector does about the host's changes to its own process. */
#include "collect/host.h"

#include "collect/allocator.h"
#include "collect/collector.h"
#include "collect/crew.h"
#include "collect/dirty.h"
#include "collect/lifetime/phases.h"
#include "collect/limit.h"
#include "collect/observer.h"
#include "collect/pressure.h"
#include "collect/schedule.h"
#include "heap/sweep.h"
#include "mark/queue.h"
#include "os/clock.h"
#include "os/confine.h"
#include "os/doubt.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/meta.h"
#include "roots/kernel_held.h"
#include "roots/world.h"

/* Forks that signal handlers have begun inside gleaner, perhaps inside another fork. They cannot take its
 * locks, and their children, like those of a bare clone, never collect. */
static THREAD_LOCAL unsigned unlocked_forks;

void collector_before_remap(struct range range) {
  range = range_overlap(range, (struct range){heap.base, heap.base + heap_extent_bytes()});
  if (!range_bytes(range)) return;
  heap_note_altered(range);
  atomic_thread_fence(memory_order_seq_cst);
  if (!LOAD_RELAXED(&heap.marking) && !LOAD_RELAXED(&dirty_tracker)) return;
  if (os_confined() || !os_in_own_process()) return;
  /* A marker that begins after this sees the flags. So does one that is waiting for a lock, which the code
   * under a signal handler may hold. */
  uint64_t deadline_ns = collector_depth ? os_now_ns() + SECOND_NS : UINT64_MAX;
  markers_wait_for_stints(deadline_ns);
  dirty_release_altered(range, deadline_ns);
}

static bool may_wait(void) {
  return !collector_depth && !os_confined() && os_in_own_process();
}

void collector_hold_workers(void) {
  collector_ensure_started();
  if (!may_wait()) return;
  collector_enter();
  schedule_hold();
  log_flush();
  collector_leave();
}

void collector_allow_workers(void) {
  if (!may_wait()) return;
  collector_enter();
  schedule_allow();
  collector_leave();
}

void collector_confine(const char *reason) {
  if (os_confined() || !os_in_own_process()) return;
  doubt_force(reason);
  /* Another thread may be running a cycle of its own. */
  if (may_wait()) schedule_wait(NO_TIME_LIMIT);
  /* The last chance: afterwards no file may be opened. */
  if (observe_wants_exit()) observe_exit();
  os_confine();
}

void collector_before_fork(void) {
  collector_ensure_started();
  os_note_fork();
  if (collector_depth) {
    unlocked_forks++;
    return;
  }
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

static bool end_unlocked_fork(void) {
  if (!unlocked_forks) return false;
  unlocked_forks--;
  return true;
}

static void unlock_after_fork(bool in_child) {
  world_unlock();
  kernel_held_unlock();
  heap_unlock();
  lifetime_unlock_links();
  observe_after_fork(in_child);
  crew_unlock();
  schedule_unlock();
  collector_leave();
}

void collector_after_fork_in_parent(void) {
  if (end_unlocked_fork()) return;
  meta_unlock();
  queue_unlock();
  lifetime_unlock();
  unlock_after_fork(false);
}

void collector_after_fork_in_child(void) {
  if (end_unlocked_fork()) return;
  meta_unlock();
  queue_unlock();
  lifetime_unlock();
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
  unlock_after_fork(true);
}

/* So that the counters and the trace agree. The wait is bounded, since exit must not hang on our account. */
static void settle(void) {
  collector_enter();
  if (schedule_wait(os_now_ns() + 5 * SECOND_NS)) {
    if (collector.options.mode == MODE_AUDIT) schedule_collect_now();
    sweep_finish();
  }
  if (collector.options.stats_path) limit_refresh();
  collector_leave();
}

void collector_at_exit(void) {
  if (os_confined() || !os_in_own_process()) return;
  if (observe_wants_exit() && may_wait()) settle();
  pressure_explain();
  log_flush();
  observe_exit();
}
