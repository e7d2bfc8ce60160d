/* GLEANER_TRACE, with the fields of Go's gctrace and gcpacertrace. */
#include "observe/trace.h"

#include "collect/collector.h"
#include "os/log.h"

static double milliseconds(uint64_t ns) {
  return (double)ns / (double)MILLISECOND_NS;
}

static double mebibytes(size_t bytes) {
  return (double)bytes / (double)MIB;
}

void trace_gc(const struct cycle_record *record) {
  static const char *const endings[] = {[CYCLE_GROWTH] = "",
                                        [CYCLE_IDLE] = " (idle)",
                                        [CYCLE_FORCED] = " (forced)",
                                        [CYCLE_LIMIT] = " (limit)"};
  const struct pacer_outcome *outcome = &record->outcome;
  uint64_t age_ns = max_size(record->end_ns - collector.start_ns, 1);
  uint64_t percent = 100 * LOAD_RELAXED(&collector.counters.mark_cpu_ns) / (age_ns * record->cpus);
  uint64_t later_stops_ns = record->all_stops_ns - record->first_stop_ns;
  uint64_t concurrent_ns = saturating_sub(record->end_ns - record->start_ns, record->all_stops_ns);
  uint64_t idle_ns =
      (uint64_t)(outcome->idle_share * (double)(record->end_ns - record->start_ns) * record->cpus);
  log_message("gc %lu @%.3fs %lu%%: %.3f+%.3f+%.3f ms clock, %.3f/%.3f/%.3f ms cpu, %.1f->%.1f->%.1f MiB, "
              "%.1f MiB goal, %.1f MiB roots, %u P, %u rounds, %u stops%s",
              record->number, milliseconds(record->start_ns - collector.start_ns) / 1000, percent,
              milliseconds(record->first_stop_ns), milliseconds(concurrent_ns), milliseconds(later_stops_ns),
              milliseconds(record->assist_cpu_ns),
              milliseconds(saturating_sub(record->worker_cpu_ns, idle_ns)), milliseconds(idle_ns),
              mebibytes(record->start_bytes), mebibytes(record->end_bytes), mebibytes(outcome->marked_bytes),
              mebibytes(record->plan.goal_bytes), mebibytes(outcome->root_bytes), record->cpus,
              record->rounds, record->stops, endings[record->reason]);
}

void trace_pacer(const struct cycle_record *record) {
  const struct pacer_outcome *outcome = &record->outcome;
  log_message("pacer: %.0f%% CPU (%.0f exp.) for %zu B work (%zu B exp.) in %zu B -> %zu B (goal %zu B, "
              "cons/mark %.4f), next trigger %zu B, next goal %zu B",
              100 * (PACER_WORKER_SHARE + outcome->assist_share), 100 * PACER_WORKER_SHARE,
              outcome->work_bytes, record->plan.work_bytes, record->start_bytes, record->end_bytes,
              record->plan.goal_bytes, pacer_cost(&collector.pacer), LOAD_RELAXED(&collector.trigger_bytes),
              collector.pacer.goal_bytes);
}
