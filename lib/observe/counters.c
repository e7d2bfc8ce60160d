/* The counters as JSON. */
#include "observe/counters.h"

#include "collect/collector.h"
#include "os/doubt.h"
#include "os/thread.h"

static void add_string(struct text *text, const char *key, const char *value) {
  text_add(text, ",\n  \"%s\": ", key);
  text_add_json(text, value);
}

static void add_number(struct text *text, const char *key, uint64_t value) {
  text_add(text, ",\n  \"%s\": %lu", key, value);
}

void counters_add_json(struct text *text) {
  const struct counters *counters = &collector.counters;
  const char *tracker = LOAD_RELAXED(&counters->tracker);
  size_t used_bytes = heap_used_bytes();
  text_add(text, "{\n  \"schema\": 1");
  add_number(text, "pid", (uint64_t)os_pid());
  add_string(text, "mode", options_mode_name(collector.options.mode));
  add_string(text, "tracker", tracker ? tracker : "none");
  add_string(text, "scan", collector.kernel->name);
  add_number(text, "cycles", LOAD_RELAXED(&counters->cycles));
  add_number(text, "concurrent_cycles", LOAD_RELAXED(&counters->concurrent_cycles));
  add_number(text, "verified_cycles", LOAD_RELAXED(&counters->verified_cycles));
  add_number(text, "verify_failures", LOAD_RELAXED(&counters->verify_failures));
  add_number(text, "marked_bytes", LOAD_RELAXED(&counters->marked_bytes));
  add_number(text, "mark_cpu_ns", LOAD_RELAXED(&counters->mark_cpu_ns));
  add_number(text, "reclaimed_bytes",
             LOAD_RELAXED(&heap.reclaimed_bytes) - counters->inherited_reclaimed_bytes);
  add_number(text, "unreachable_bytes", heap_probation_bytes());
  add_number(text, "heap_live_bytes", used_bytes);
  add_number(text, "heap_peak_bytes", max_size(used_bytes, LOAD_RELAXED(&counters->heap_peak_bytes)));
  add_number(text, "pause_max_ns", LOAD_RELAXED(&counters->pause_max_ns));
  add_number(text, "pause_total_ns", LOAD_RELAXED(&counters->pause_total_ns));
  add_string(text, "memory_limit_bytes", NULL);
  add_number(text, "hidden_pointer_events", LOAD_RELAXED(&counters->hidden_pointer_events));
  add_number(text, "bad_frees", LOAD_RELAXED(&counters->bad_frees));
  add_string(text, "reclaim_suspended", doubt_reason());
  text_add(text, "\n}\n");
}
