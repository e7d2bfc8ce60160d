/* The summary of a timeline as text. */
#include "timeline.h"

#include "../units.h"
#include "base/bits.h"

enum { BAR_COLUMNS = 40 };

static uint64_t number(const json_t *object, const char *key) {
  return (uint64_t)json_integer_value(json_object_get(object, key));
}

static struct shown time_at(const json_t *object, const char *key) {
  return units_duration(number(object, key));
}

static void write_pauses(const json_t *pauses, FILE *stream) {
  fprintf(stream, "\nPauses: %lu, taking %s in all. Median %s, 99th percentile %s, longest %s.\n",
          number(pauses, "count"), time_at(pauses, "total_ns").text, time_at(pauses, "median_ns").text,
          time_at(pauses, "p99_ns").text, time_at(pauses, "max_ns").text);
  const json_t *buckets = json_object_get(pauses, "histogram");
  uint64_t most = 1;
  for (size_t i = 0; i < json_array_size(buckets); i++)
    most = max_size(most, number(json_array_get(buckets, i), "count"));
  for (size_t i = 0; i < json_array_size(buckets); i++) {
    const json_t *bucket = json_array_get(buckets, i);
    uint64_t count = number(bucket, "count");
    fprintf(stream, "  from %8s %9lu%s", time_at(bucket, "from_ns").text, count, count ? " " : "");
    for (uint64_t column = 0; column * most < count * BAR_COLUMNS && column < BAR_COLUMNS; column++)
      fputc('#', stream);
    fputc('\n', stream);
  }
}

static void write_activities(const json_t *activities, FILE *stream) {
  fprintf(stream, "\n%-24s %9s %10s\n", "Activity", "count", "time");
  for (size_t i = 0; i < json_array_size(activities); i++) {
    const json_t *activity = json_array_get(activities, i);
    fprintf(stream, "  %-12s %-9s %9lu %10s\n", json_string_value(json_object_get(activity, "name")),
            json_is_true(json_object_get(activity, "on_workers")) ? "(workers)" : "",
            number(activity, "count"), time_at(activity, "total_ns").text);
  }
}

/* Every third window is a power of ten, and the last is the whole run. */
static void write_utilisation(const json_t *windows, FILE *stream) {
  fprintf(stream, "\nMinimum mutator utilisation: the least share of any window that the program kept\n"
                  "      window  pauses only  worst thread\n");
  for (size_t i = 0; i < json_array_size(windows); i++) {
    const json_t *window = json_array_get(windows, i);
    if (i % 3 && i + 1 < json_array_size(windows)) continue;
    fprintf(stream, "  %10s %11.1f%% %12.1f%%\n", time_at(window, "window_ns").text,
            100 * json_number_value(json_object_get(window, "pauses")),
            100 * json_number_value(json_object_get(window, "worst_thread")));
  }
}

static void write_process(const json_t *process, FILE *stream) {
  const json_t *pauses = json_object_get(process, "pauses");
  uint64_t limit_bytes = number(process, "memory_limit_bytes");
  fprintf(stream, "==== %s, process %ld: %s, %lu cycle%s\n",
          json_string_value(json_object_get(process, "name")), (long)number(process, "pid"),
          time_at(process, "duration_ns").text, number(process, "cycles"),
          number(process, "cycles") == 1 ? "" : "s");
  fprintf(stream, "Highest samples: heap %s, resident %s. Memory limit: %s.\n",
          units_bytes(number(process, "heap_peak_bytes")).text,
          units_bytes(number(process, "resident_peak_bytes")).text,
          limit_bytes ? units_bytes(limit_bytes).text : "none");
  if (!json_is_true(json_object_get(process, "ended")))
    fputs("It has no end: the process is still running, was killed or called exec.\n", stream);
  if (number(process, "dropped_events"))
    fprintf(
        stream,
        "%lu events were dropped, %lu of them pauses, because the file could not take them.\nThe count, sum, "
        "longest and histogram of pauses include those; the other figures do not.\n",
        number(process, "dropped_events"), number(pauses, "dropped"));
  if (!number(pauses, "count")) {
    fputs("There were no pauses.\n", stream);
    return;
  }
  write_pauses(pauses, stream);
  write_activities(json_object_get(process, "activities"), stream);
  write_utilisation(json_object_get(process, "mmu"), stream);
}

void timeline_write_text(const json_t *summary, size_t most_listed, FILE *stream) {
  const json_t *notes = json_object_get(summary, "notes"), *processes = json_object_get(summary, "processes");
  size_t count = json_array_size(processes);
  for (size_t i = 0; i < json_array_size(notes); i++)
    fprintf(stream, "%s\n\n", json_string_value(json_array_get(notes, i)));
  for (size_t i = 0; i < min_size(count, most_listed); i++) {
    if (i) fputc('\n', stream);
    write_process(json_array_get(processes, i), stream);
  }
  if (count > most_listed)
    fprintf(stream, "\nProcesses left out: %zu. --top all lists them.\n", count - most_listed);
}
