/* What the collector does about the host's changes to its own process, but for forks. */
#include "collect/host.h"

#include "collect/collector.h"
#include "collect/dirty.h"
#include "collect/limit.h"
#include "collect/observer.h"
#include "collect/pressure.h"
#include "collect/schedule.h"
#include "heap/sweep.h"
#include "os/clock.h"
#include "os/confine.h"
#include "os/doubt.h"
#include "os/log.h"

/* A child in a new namespace can have its parent's id, until the mending disowns it. */
static bool has_own_workers(void) {
  if (os_confined() || !os_in_own_process()) return false;
  lock_mend_if_forked();
  return os_in_own_process();
}

void collector_before_remap(struct range range) {
  range = range_overlap(range, (struct range){heap.base, heap.base + heap_extent_bytes()});
  if (!range_bytes(range)) return;
  heap_note_altered(range);
  atomic_thread_fence(memory_order_seq_cst);
  if (!LOAD_RELAXED(&heap.marking) && !LOAD_RELAXED(&dirty_tracker)) return;
  if (!has_own_workers()) return;
  /* A marker that begins after this sees the flags. So does one that is waiting for a lock, which the code
   * under a signal handler may hold. */
  uint64_t deadline_ns = collector_depth ? os_now_ns() + SECOND_NS : UINT64_MAX;
  markers_wait_for_stints(deadline_ns);
  dirty_release_altered(range, deadline_ns);
}

static bool may_wait(void) {
  return !collector_depth && has_own_workers();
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

void collector_ban_workers(void) {
  collector_hold_workers();
  if (may_wait()) schedule_note_ban();
}

void collector_confine(const char *reason) {
  lock_mend_if_forked(); /* which makes calls that the filter may forbid */
  if (os_confined()) return;
  doubt_force(reason);
  /* Another thread may be running a cycle of its own. */
  if (may_wait()) schedule_wait(NO_TIME_LIMIT);
  /* The last chance: afterwards no file may be opened. */
  if (os_in_own_process() && observe_wants_exit()) observe_exit();
  os_confine();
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
