/* Passes the collector's events on to the outputs that the options ask for. */
#include "collect/observer.h"

#include "collect/collector.h"
#include "observe/counters.h"
#include "observe/trace.h"
#include "os/log.h"

#include <string.h>

static char stats_path[OPTION_PATH_BYTES];

void observe_start(const struct options *options) {
  if (options->stats_path) log_keep_path(stats_path, options->stats_path);
}

void observe_cycle(const struct cycle_record *record) {
  if (collector.options.trace & TRACE_GC) trace_gc(record);
  if (collector.options.trace & TRACE_PACER) trace_pacer(record);
}

bool observe_wants_exit(void) {
  return collector.options.stats_path || collector.options.trace;
}

void observe_exit(void) {
  if (!collector.options.stats_path) return;
  char bytes[COUNTERS_JSON_BYTES];
  struct text text = text_in(bytes, sizeof bytes);
  counters_add_json(&text);
  long error = log_write_file(stats_path, &text, false);
  if (error)
    log_message("cannot write GLEANER_STATS=%.*s: %s.", 300, stats_path, strerrordesc_np((int)-error));
}
