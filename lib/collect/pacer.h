/* The pacer: when a cycle starts, and how hard allocating threads must help it. It follows Go's rules, and is
 * pure arithmetic, so that a simulation can drive it.
 *
 * "Live" is what the last cycle marked plus what the heap has grown by since. Frees make it smaller. */
#pragma once

#include "base/bits.h"

#define PACER_LEAST_GOAL_BYTES (4 * MIB)
#define PACER_WORKER_SHARE 0.25 /* of the CPUs */
#define PACER_IDLE_NS (120 * SECOND_NS)

struct pacer {
  uint64_t growth_percent;
  size_t least_goal_bytes;
  size_t marked_bytes, root_bytes, work_bytes; /* of the last cycle */
  size_t late_bytes;      /* of those marked: what is taken to have replaced other blocks meanwhile */
  bool found_little;      /* nearly all the growth before the last cycle was live */
  size_t ceiling_bytes;   /* that the goal stays under while the live data allows; 0 for none */
  size_t goal_bytes;      /* where the next should end */
  size_t trigger_bytes;   /* and where it should start, if it is concurrent */
  size_t wall_bytes;      /* that the hard goal stays under; 0 for none */
  double recent_costs[5]; /* bytes allocated for each byte scanned, on equal CPU time */
  size_t next_cost;
};

struct pacer_outcome {
  size_t marked_bytes, root_bytes, work_bytes;
  size_t late_bytes;     /* marked after the first round, and so mostly allocated during the cycle */
  size_t unmarked_bytes; /* of the live bytes at its end */
  size_t ceiling_bytes;
  bool concurrent;
  /* Of a concurrent cycle: the growth meanwhile, and shares of all the CPUs' time. */
  size_t grown_bytes;
  double assist_share, idle_share;
};

struct pacer_progress {
  size_t live_bytes, marked_bytes, work_bytes;
};

/* What a memory limit leaves. */
struct pacer_limit {
  size_t ceiling_bytes;   /* of all blocks, live or not, that the heap should hold */
  size_t margin_bytes;    /* by which it can pass that and still be within the limit */
  size_t floor_bytes;     /* the least that was live since the last cycle */
  size_t idle_bytes;      /* blocks that are not live and not yet free */
  size_t probation_bytes; /* those of them that the next cycle frees */
  bool has_probation;     /* what the last cycle found has had to wait */
  bool concurrent;
};

/* In live bytes. */
struct pacer_bounds {
  size_t worthwhile_bytes; /* below this, a cycle could find next to nothing */
  size_t trigger_bytes, goal_bytes;
  size_t wall_bytes; /* the host must wait rather than pass it */
  bool fits;         /* the live data does */
  bool tight;        /* it leaves so little room that the CPU limiter applies */
};

struct pacer pacer_for(uint64_t growth_percent);
/* After a setting has changed. */
void pacer_plan(struct pacer *pacer);
void pacer_end_cycle(struct pacer *pacer, struct pacer_outcome outcome);

struct pacer_bounds pacer_bounds_under(const struct pacer *pacer, struct pacer_limit limit);
/* The plan for a cycle that begins with so much live. */
struct pacer pacer_within(const struct pacer *pacer, struct pacer_bounds bounds, size_t live_bytes);

/* The highest goal that the ceiling allows with so much live. */
size_t pacer_highest_goal_bytes(const struct pacer *pacer, size_t live_bytes);

/* The size that the heap is held to when a cycle turns out to have more work than the last. */
size_t pacer_hard_goal_bytes(const struct pacer *pacer);

/* How much higher the goal would have been, had it been known that the roots are so big. */
size_t pacer_room_for_roots(const struct pacer *pacer, size_t root_bytes);

/* The scanning that each byte of growth must pay for. */
double pacer_assist_ratio(const struct pacer *pacer, struct pacer_progress progress);

/* The highest of the recent costs. */
double pacer_cost(const struct pacer *pacer);

/* How many CPUs the workers may use: their share, or all that the host leaves idle. */
double pacer_worker_cpus(double cpus, double host_cpus);

bool pacer_wants_idle_cycle(const struct pacer *pacer, uint64_t since_last_ns);
