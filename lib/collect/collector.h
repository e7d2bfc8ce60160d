/* The state that the parts of the collector share. */
#pragma once

#include "collect/host.h"
#include "collect/pacer.h"
#include "heap/heap.h"
#include "mark/sieve.h"

/* Since the process began. */
struct counters {
  _Atomic uint64_t cycles, concurrent_cycles, verified_cycles, verify_failures;
  _Atomic uint64_t marked_bytes, mark_cpu_ns, pause_max_ns, pause_total_ns;
  _Atomic uint64_t heap_peak_bytes, hidden_pointer_events, bad_frees;
  _Atomic uint64_t memory_limit_bytes; /* 0 for none */
  _Atomic uint64_t limited_cycles;     /* that the memory limit started */
  _Atomic uint64_t limiter_cycles;     /* that the CPU limiter put off */
  size_t inherited_reclaimed_bytes;    /* the part of the heap's count that is the parent's */
  const char *_Atomic tracker;         /* the last that was used, or NULL */
};

struct collector {
  /* Fixed at the start, but for what tuning.h changes. */
  _Atomic uint32_t started;
  struct options options;
  const struct scan_kernel *kernel;
  uint64_t start_ns;
  bool observes_blocks, observes_time; /* see observer.h */

  _Atomic unsigned disabled; /* see tuning.h */

  /* Written only by the thread that runs a cycle, or between cycles under the schedule's lock. */
  struct pacer pacer;           /* with the world stopped */
  struct pacer plan;            /* that of the cycle under way, within the memory limit */
  _Atomic size_t live_offset;   /* the heap's grown_bytes less the live bytes */
  _Atomic size_t trigger_bytes; /* of live bytes, at which a cycle is due; others may lower it */
  _Atomic uint64_t last_cycle_ns;
  _Atomic bool reclaims_much; /* of what the host allocates */

  CACHE_ALIGNED struct counters counters;
  _Atomic size_t reserved_bytes; /* see hard_limit.h */
};

extern HIDDEN struct collector collector;

/* How deep the thread is inside gleaner. A signal handler that finds it so must not wait for gleaner's locks.
 */
extern HIDDEN THREAD_LOCAL unsigned collector_depth;

ALWAYS_INLINE void collector_enter(void) {
  collector_depth++;
  atomic_signal_fence(memory_order_seq_cst);
}

ALWAYS_INLINE void collector_leave(void) {
  atomic_signal_fence(memory_order_seq_cst);
  collector_depth--;
}

ALWAYS_INLINE size_t collector_live_bytes(void) {
  ptrdiff_t live = (ptrdiff_t)(LOAD_RELAXED(&heap.grown_bytes) - LOAD_RELAXED(&collector.live_offset));
  return live > 0 ? (size_t)live : 0;
}

ALWAYS_INLINE void counter_raise(_Atomic uint64_t *counter, uint64_t value) {
  uint64_t old = LOAD_RELAXED(counter);
  while (old < value && !atomic_compare_exchange_weak(counter, &old, value)) continue;
}
