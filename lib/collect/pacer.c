/* The pacer's arithmetic. */
#include "collect/pacer.h"

#include "base/options.h"

/* Beyond any heap, and safe to add to. */
#define NEVER_BYTES ((size_t)1 << 60)
/* With none, every refill would start a cycle. */
#define LEAST_ROOM_BYTES (256 * KIB)

static size_t to_bytes(double value) {
  return value < (double)NEVER_BYTES ? (size_t)value : NEVER_BYTES;
}

double pacer_cost(const struct pacer *pacer) {
  double highest = 0;
  for (size_t i = 0; i < COUNT_OF(pacer->recent_costs); i++)
    if (pacer->recent_costs[i] > highest) highest = pacer->recent_costs[i];
  return highest;
}

size_t pacer_highest_goal_bytes(const struct pacer *pacer, size_t live_bytes) {
  return pacer->ceiling_bytes ? max_size(pacer->ceiling_bytes, live_bytes + live_bytes / 8 + MIB)
                              : NEVER_BYTES;
}

/* Until a concurrent cycle has been measured, start as early as allowed. */
static size_t runway_bytes(const struct pacer *pacer, size_t room) {
  double host_time_per_mark_time = (1 - PACER_WORKER_SHARE) / PACER_WORKER_SHARE;
  size_t runway = pacer->next_cost
                      ? to_bytes(host_time_per_mark_time * (double)pacer->work_bytes * pacer_cost(pacer))
                      : room;
  return clamp_size(runway, room / 20, room / 10 * 3);
}

void pacer_plan(struct pacer *pacer) {
  if (pacer->growth_percent == GROWTH_OFF) {
    pacer->goal_bytes = pacer->trigger_bytes = NEVER_BYTES;
    return;
  }
  size_t marked = pacer->marked_bytes;
  size_t basis = marked - pacer->late_bytes + pacer->root_bytes;
  size_t room = to_bytes((double)basis * (double)pacer->growth_percent / 100);
  pacer->goal_bytes = max_size(marked + max_size(room, LEAST_ROOM_BYTES), pacer->least_goal_bytes);
  pacer->goal_bytes = min_size(pacer->goal_bytes, pacer_highest_goal_bytes(pacer, marked));
  pacer->trigger_bytes = pacer->goal_bytes - runway_bytes(pacer, pacer->goal_bytes - marked);
}

struct pacer_bounds pacer_bounds_under(const struct pacer *pacer, struct pacer_limit limit) {
  size_t floor = limit.floor_bytes;
  size_t waiting = min_size(limit.probation_bytes, limit.idle_bytes);
  size_t room = saturating_sub(limit.ceiling_bytes, floor + limit.idle_bytes - waiting);
  size_t work = floor + pacer->root_bytes;
  /* What waits on probation makes a cycle worthwhile with no growth at all. */
  size_t least_growth = saturating_sub(max_size(work / 64, LEAST_ROOM_BYTES), waiting);
  size_t growth = saturating_sub(room, waiting);
  /* Garbage lies through two cycles. If one took all the room, the next would have none to run in. */
  if (limit.has_probation) growth = min_size(growth, room / 2);
  growth = max_size(growth, least_growth);
  size_t runway = limit.concurrent ? runway_bytes(pacer, growth) : 0;
  return (struct pacer_bounds){
      .worthwhile_bytes = floor + least_growth,
      .trigger_bytes = floor + growth - runway,
      .goal_bytes = floor + growth,
      .wall_bytes = floor + max_size(saturating_sub(room + limit.margin_bytes, waiting), growth),
      .fits = room > 0,
      .tight = room < work / 8 || room < LEAST_ROOM_BYTES,
  };
}

struct pacer pacer_within(const struct pacer *pacer, struct pacer_bounds bounds, size_t live_bytes) {
  struct pacer plan = *pacer;
  /* The limiter has let the heap past. The host should then not be brought to a halt after all. */
  if (live_bytes > bounds.wall_bytes) bounds.wall_bytes = bounds.goal_bytes = live_bytes + live_bytes / 64;
  plan.goal_bytes = min_size(plan.goal_bytes, bounds.goal_bytes);
  plan.trigger_bytes = min_size(plan.trigger_bytes, bounds.trigger_bytes);
  plan.wall_bytes = bounds.wall_bytes;
  return plan;
}

struct pacer pacer_for(uint64_t growth_percent) {
  struct pacer pacer = {.growth_percent = growth_percent, .least_goal_bytes = PACER_LEAST_GOAL_BYTES};
  pacer_plan(&pacer);
  return pacer;
}

void pacer_end_cycle(struct pacer *pacer, struct pacer_outcome outcome) {
  if (outcome.concurrent && outcome.work_bytes) {
    const double most_share = 0.95;
    double share = PACER_WORKER_SHARE + outcome.assist_share;
    if (share > most_share) share = most_share;
    pacer->recent_costs[pacer->next_cost++ % COUNT_OF(pacer->recent_costs)] =
        (double)outcome.grown_bytes / (1 - share) /
        ((double)outcome.work_bytes / (share + outcome.idle_share));
  }
  size_t growth = saturating_sub(outcome.marked_bytes + outcome.unmarked_bytes, pacer->marked_bytes);
  pacer->found_little = outcome.unmarked_bytes < growth / 8;
  pacer->late_bytes = pacer->found_little ? 0
                                          : min_size(min_size(outcome.late_bytes, outcome.grown_bytes),
                                                     outcome.marked_bytes / 2);
  pacer->marked_bytes = outcome.marked_bytes;
  pacer->root_bytes = outcome.root_bytes;
  pacer->ceiling_bytes = outcome.ceiling_bytes;
  pacer->work_bytes = outcome.work_bytes;
  pacer_plan(pacer);
}

size_t pacer_hard_goal_bytes(const struct pacer *pacer) {
  return min_size(pacer->goal_bytes + pacer->goal_bytes / 12,
                  pacer->wall_bytes ? pacer->wall_bytes : SIZE_MAX);
}

size_t pacer_room_for_roots(const struct pacer *pacer, size_t root_bytes) {
  struct pacer informed = *pacer;
  pacer_plan(&informed);
  if (informed.goal_bytes > pacer->goal_bytes) return 0; /* a memory limit holds the goal down */
  informed.root_bytes = root_bytes;
  pacer_plan(&informed);
  size_t room = saturating_sub(informed.goal_bytes, pacer->goal_bytes);
  return pacer->wall_bytes ? min_size(room, saturating_sub(pacer->wall_bytes, pacer_hard_goal_bytes(pacer)))
                           : room;
}

double pacer_assist_ratio(const struct pacer *pacer, struct pacer_progress progress) {
  const size_t least_bytes = 64 * KIB;
  size_t work_left = saturating_sub(pacer->work_bytes, progress.work_bytes);
  size_t heap_left = saturating_sub(pacer->goal_bytes, progress.live_bytes);
  if (!work_left || !heap_left) {
    /* The last cycle was no guide, so everything may be live. */
    work_left = saturating_sub(progress.live_bytes + pacer->root_bytes, progress.marked_bytes);
    heap_left = saturating_sub(pacer_hard_goal_bytes(pacer), progress.live_bytes);
  }
  return (double)max_size(work_left, least_bytes) / (double)max_size(heap_left, least_bytes);
}

double pacer_worker_cpus(double cpus, double host_cpus) {
  /* A thread that gets less than a whole CPU may be waiting for the one that a worker has. */
  unsigned busy = host_cpus > 0 ? (unsigned)(host_cpus + 0.8) : 0;
  double idle = cpus - busy;
  return idle > PACER_WORKER_SHARE * cpus ? idle : PACER_WORKER_SHARE * cpus;
}

bool pacer_wants_idle_cycle(const struct pacer *pacer, uint64_t since_last_ns) {
  return pacer->growth_percent != GROWTH_OFF && since_last_ns >= PACER_IDLE_NS;
}
