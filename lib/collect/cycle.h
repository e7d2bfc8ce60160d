/* One cycle: finish sweeping, mark, and hand the marks to the next sweep. One thread at a time runs cycles.
 */
#pragma once

#include "collect/pacer.h"
#include "mark/marker.h"
#include "track/tracker.h"

#define NO_TIME_LIMIT (UINT64_MAX / 2)

enum cycle_reason { CYCLE_GROWTH, CYCLE_IDLE, CYCLE_FORCED, CYCLE_LIMIT };

struct cycle_request {
  enum cycle_reason reason;
  struct marker *marker;
  const struct tracker *tracker; /* open; or NULL, to mark in one stop */
  /* For a thread of the host's, which marks in one stop on a stack of gleaner's. */
  uintptr_t own_registers; /* where it saved them */
  uint64_t time_limit_ns;
  bool may_pass; /* a worker can take over */
};

enum cycle_result {
  CYCLE_COMPLETED,
  CYCLE_NEEDS_WORKER, /* it was out of time, or of descriptors */
  CYCLE_GIVEN_UP,
};

struct cycle_record {
  enum cycle_reason reason;
  uint64_t number, start_ns, end_ns;
  uint64_t first_stop_ns, last_stop_ns, all_stops_ns;
  uint64_t assist_cpu_ns, worker_cpu_ns;
  unsigned cpus, rounds, stops;
  bool refused;                  /* by the embedder */
  size_t start_bytes, end_bytes; /* live, as the pacer counts */
  struct pacer plan;             /* as it was during the cycle */
  struct pacer_outcome outcome;
};

enum cycle_result cycle_run(struct cycle_request request);

/* Whether the last cycle suggests that the next can be done in one stop within the pause goal. */
bool cycle_fits_pause_goal(void);
/* Whether the next will be concurrent, and so must start before the goal. */
bool cycle_needs_runway(void);
/* From the pacer's plan. */
void cycle_set_trigger(void);

/* While set, a cycle that is running on a worker is given up soon. */
extern HIDDEN _Atomic bool cycle_cancelled;

/* With the heap locked: gives up the cycle that a worker of the parent was running. */
void cycle_after_fork_in_child(void);
