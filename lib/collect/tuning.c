/* Changing the collector's settings while the process runs. */
#include "collect/tuning.h"

#include "collect/collector.h"
#include "collect/limit.h"
#include "collect/schedule.h"

static void begin_change(void) {
  collector_ensure_started();
  collector_enter();
  schedule_lock_between_cycles();
}

static void end_change(void) {
  pacer_plan(&collector.pacer);
  cycle_set_trigger();
  schedule_unlock();
  collector_leave();
}

uint64_t tuning_set_growth_percent(uint64_t percent) {
  begin_change();
  uint64_t old = collector.options.growth_percent;
  collector.options.growth_percent = collector.pacer.growth_percent = percent;
  end_change();
  return old;
}

size_t tuning_set_least_goal_bytes(size_t bytes) {
  begin_change();
  size_t old = collector.pacer.least_goal_bytes;
  collector.pacer.least_goal_bytes = bytes;
  end_change();
  return old;
}

struct memory_limit tuning_set_memory_limit(struct memory_limit limit) {
  collector_ensure_started();
  collector_enter();
  schedule_lock();
  struct memory_limit old = limit_option();
  limit_set(limit);
  schedule_unlock();
  limit_refresh();
  collector_leave();
  return old;
}

void tuning_disable(void) {
  collector_ensure_started();
  atomic_fetch_add(&collector.disabled, 1);
  /* A callback of the cycle's own must not wait for it. */
  if (collector_depth) return;
  collector_enter();
  schedule_lock_between_cycles();
  schedule_unlock();
  collector_leave();
}

bool tuning_enable(void) {
  unsigned count = atomic_load(&collector.disabled);
  while (count && !atomic_compare_exchange_weak(&collector.disabled, &count, count - 1)) continue;
  return count;
}
