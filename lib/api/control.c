/* Controlling the collector, and reading its counters. */
#include "api/api.h"

#include "collect/collector.h"
#include "collect/limit.h"
#include "collect/schedule.h"
#include "collect/tuning.h"
#include "os/doubt.h"
#include "os/log.h"
#include "os/stack.h"

#include <string.h>

int api_collect(void) {
  /* gleaner's frames will lie there, and their gaps must not show what the host's last calls have left. */
  os_stack_wipe_below(4 * KIB);
  collector_enter();
  bool collected = collector_depth == 1 && schedule_collect_now();
  log_flush();
  collector_leave();
  return collected;
}

void api_disable(void) {
  tuning_disable();
}

void api_enable(void) {
  if (!tuning_enable()) api_refuse("gleaner_enable", "no gleaner_disable is left for it to match");
}

uint64_t api_set_growth_percent(uint64_t percent) {
  _Static_assert(GLEANER_OFF == GROWTH_OFF, "the value is passed on as it is");
  if (percent <= MOST_GROWTH_PERCENT || percent == GLEANER_OFF) return tuning_set_growth_percent(percent);
  api_refuse("gleaner_set_growth_percent", "%lu is neither GLEANER_OFF nor a number up to %d", percent,
             MOST_GROWTH_PERCENT);
  return collector.options.growth_percent;
}

/* A limit that comes from the cgroup is not known until that has been read. */
static uint64_t memory_limit_bytes(void) {
  static _Atomic bool was_read;
  if (!collector_depth && !atomic_exchange(&was_read, true)) {
    collector_enter();
    limit_refresh();
    collector_leave();
  }
  uint64_t bytes = LOAD_RELAXED(&collector.counters.memory_limit_bytes);
  return bytes ? bytes : GLEANER_OFF;
}

uint64_t api_set_memory_limit(uint64_t bytes) {
  uint64_t old = memory_limit_bytes();
  if (bytes == GLEANER_OFF)
    tuning_set_memory_limit((struct memory_limit){.kind = LIMIT_OFF});
  else if (bytes < LEAST_LIMIT_BYTES || bytes > MOST_LIMIT_BYTES)
    api_refuse("gleaner_set_memory_limit",
               "the limit is %lu, not from %lu to 2^60 bytes; GLEANER_OFF stands for none", bytes,
               LEAST_LIMIT_BYTES);
  else
    tuning_set_memory_limit((struct memory_limit){LIMIT_BYTES, bytes});
  return old;
}

size_t api_get_counters(struct gleaner_counters *counters, size_t bytes) {
  if (!counters) {
    api_refuse("gleaner_get_counters", "the place for the counters is NULL");
    return 0;
  }
  const struct counters *own = &collector.counters;
  const char *tracker = LOAD_RELAXED(&own->tracker);
  size_t used_bytes = heap_used_bytes();
  struct gleaner_counters known = {
      .cycles = LOAD_RELAXED(&own->cycles),
      .concurrent_cycles = LOAD_RELAXED(&own->concurrent_cycles),
      .marked_bytes = LOAD_RELAXED(&own->marked_bytes),
      .mark_cpu_ns = LOAD_RELAXED(&own->mark_cpu_ns),
      .reclaimed_bytes = LOAD_RELAXED(&heap.reclaimed_bytes) - own->inherited_reclaimed_bytes,
      .heap_live_bytes = used_bytes,
      .heap_peak_bytes = max_size(used_bytes, LOAD_RELAXED(&own->heap_peak_bytes)),
      .pause_max_ns = LOAD_RELAXED(&own->pause_max_ns),
      .pause_total_ns = LOAD_RELAXED(&own->pause_total_ns),
      .memory_limit_bytes = memory_limit_bytes(),
      .tracker = tracker ? tracker : "none",
      .reclaim_suspended = doubt_reason(),
  };
  memset(counters, 0, bytes);
  memcpy(counters, &known, min_size(bytes, sizeof known));
  return sizeof known;
}

const char *api_version(void) {
  return GLEANER_VERSION;
}
