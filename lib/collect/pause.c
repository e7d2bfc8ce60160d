/* Pauses, and how long they were. A pause counts from the moment that threads can no longer refill their
 * caches. */
#include "collect/pause.h"

#include "collect/collector.h"
#include "collect/embedder.h"
#include "collect/lifetime/phases.h"
#include "collect/observer.h"
#include "os/clock.h"
#include "os/meta.h"
#include "os/thread.h"
#include "roots/kernel_held.h"
#include "roots/world.h"

static uint64_t began_ns;

static void release_locks(struct cycle_record *record) {
  world_unlock();
  kernel_held_unlock();
  heap_unlock();
  lifetime_unlock_links();
  record->last_stop_ns = os_now_ns() - began_ns;
  record->all_stops_ns += record->last_stop_ns;
  record->stops++;
  ADD_RELAXED(&collector.counters.pause_total_ns, record->last_stop_ns);
  counter_raise(&collector.counters.pause_max_ns, record->last_stop_ns);
  if (collector.observes_time) observe_interval(ACTIVITY_PAUSE, began_ns, began_ns + record->last_stop_ns);
  if (embedder.after_stop) embedder.after_stop();
}

enum stop_result pause_begin(struct cycle_record *record, bool may_open) {
  record->refused = embedder.before_stop && !embedder.before_stop();
  if (record->refused) return STOP_FAILED;
  if (os_on_worker()) {
    world_rehearse();
    page_heap_await_holder(&heap.pages);
  }
  began_ns = os_now_ns();
  lifetime_lock_links();
  heap_lock();
  kernel_held_lock();
  world_lock();
  lifetime_lock();
  meta_lock();
  enum stop_result result = world_try_stop(may_open);
  meta_unlock();
  lifetime_unlock();
  if (result != STOP_MADE) release_locks(record);
  return result;
}

void pause_end(struct cycle_record *record) {
  world_resume();
  release_locks(record);
}
