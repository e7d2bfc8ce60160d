/* The table of counters behind GLEANER_STATS and `gleaner stat`. docs/options.md explains the keys, which are
 * only ever added to. */
#pragma once

#include "base/text.h"

enum counter_id {
  COUNTER_MODE,
  COUNTER_TRACKER,
  COUNTER_SCAN,
  COUNTER_CYCLES,
  COUNTER_CONCURRENT_CYCLES,
  COUNTER_VERIFIED_CYCLES,
  COUNTER_VERIFY_FAILURES,
  COUNTER_MARKED_BYTES,
  COUNTER_MARK_CPU_NS,
  COUNTER_RECLAIMED_BYTES,
  COUNTER_UNREACHABLE_BYTES,
  COUNTER_HEAP_LIVE_BYTES,
  COUNTER_HEAP_PEAK_BYTES,
  COUNTER_HEAP_GOAL_BYTES,
  COUNTER_PAUSE_MAX_NS,
  COUNTER_PAUSE_TOTAL_NS,
  COUNTER_MEMORY_LIMIT_BYTES,
  COUNTER_LIMITED_CYCLES,
  COUNTER_LIMITER_CYCLES,
  COUNTER_HIDDEN_POINTER_EVENTS,
  COUNTER_BAD_FREES,
  COUNTER_RECLAIM_SUSPENDED,
  COUNTER_COUNT,
};

void counters_start(void);

/* Takes no lock, and gives 0 for null. */
uint64_t counter_number(enum counter_id id);

enum { COUNTERS_JSON_BYTES = 2048 };

void counters_add_json(struct text *text);
