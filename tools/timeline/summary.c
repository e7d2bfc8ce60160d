/* The figures of a timeline: pauses, time in each activity, and the minimum mutator utilisation. */
#include "timeline.h"

#include "../report/json_values.h"
#include "base/bits.h"

#include <string.h>

enum { MOST_WINDOWS = 48 };

/* What a thread of the program does for the collector, apart from what it does in a pause. */
static const char *const CHORES[] = {"assist", "sweep", "scavenge"};

static int by_start(const void *a, const void *b) {
  return ORDER_OF(((const struct interval *)a)->start, ((const struct interval *)b)->start);
}

static int by_thread(const void *a, const void *b) {
  return ORDER_OF(((const struct interval *)a)->tid, ((const struct interval *)b)->tid);
}

static int by_length(const void *left, const void *right) {
  const struct interval *a = left, *b = right;
  return ORDER_OF(a->end - a->start, b->end - b->start);
}

static int by_time(const void *a, const void *b) {
  return ORDER_OF(((const struct sample *)a)->ns, ((const struct sample *)b)->ns);
}

static size_t count_of(const struct recording *recording, const char *name) {
  const struct lane *lane = timeline_lane(recording, name, false);
  return lane ? lane->intervals.count : 0;
}

static int by_interest(const void *left, const void *right) {
  const struct recording *a = left, *b = right;
  int order = ORDER_OF(count_of(b, "cycle"), count_of(a, "cycle"));
  return order ? order : ORDER_OF(a->start, b->start);
}

void timeline_sort(struct timeline *timeline) {
  for (size_t i = 0; i < timeline->recordings.count; i++) {
    struct recording *recording = &timeline->recordings.items[i];
    recording->start = min_size(recording->start, recording->end);
    for (size_t j = 0; j < SERIES_COUNT; j++) ARRAY_SORT(recording->series[j], by_time);
  }
  ARRAY_SORT(timeline->recordings, by_interest);
}

void intervals_join(interval_list *intervals, uint64_t gap) {
  ARRAY_SORT(*intervals, by_start);
  size_t kept = 0;
  for (size_t i = 0; i < intervals->count; i++) {
    struct interval next = intervals->items[i];
    if (kept && next.start <= intervals->items[kept - 1].end + gap)
      intervals->items[kept - 1].end = max_size(intervals->items[kept - 1].end, next.end);
    else
      intervals->items[kept++] = next;
  }
  intervals->count = kept;
}

static void append_lane(interval_list *list, const struct recording *recording, const char *name) {
  const struct lane *lane = timeline_lane(recording, name, false);
  for (size_t i = 0; lane && i < lane->intervals.count; i++) ARRAY_ADD(*list, lane->intervals.items[i]);
}

/* The most time that joined intervals take of any window. Some worst window begins where an interval does. If
 * that one runs past the recording's end, the last window that fits holds all that it held. */
static uint64_t most_taken(const interval_list *busy, uint64_t window) {
  uint64_t most = 0, sum = 0;
  for (size_t first = 0, next = 0; first < busy->count; first++) {
    uint64_t end = busy->items[first].start + window;
    for (; next < busy->count && busy->items[next].start < end; next++)
      sum += busy->items[next].end - busy->items[next].start;
    most = max_size(most, sum - saturating_sub(busy->items[next - 1].end, end));
    sum -= busy->items[first].end - busy->items[first].start;
  }
  return most;
}

struct windows {
  size_t count;
  uint64_t ns[MOST_WINDOWS], taken_ns[MOST_WINDOWS];
};

/* 10, 20, 50, 100 us and so on, and the whole recording. */
static struct windows windows_within(uint64_t length) {
  struct windows windows = {0};
  for (uint64_t ns = 10 * MICROSECOND_NS; ns < length && windows.count < MOST_WINDOWS - 1;) {
    windows.ns[windows.count++] = ns;
    ns = windows.count % 3 == 2 ? ns / 2 * 5 : ns * 2;
  }
  if (length) windows.ns[windows.count++] = length;
  return windows;
}

static void raise_taken(struct windows *windows, interval_list *busy) {
  intervals_join(busy, 0);
  for (size_t i = 0; i < windows->count; i++)
    windows->taken_ns[i] = max_size(windows->taken_ns[i], most_taken(busy, windows->ns[i]));
}

static json_t *share_left(const struct windows *windows, size_t index) {
  return json_real(1 - (double)windows->taken_ns[index] / (double)windows->ns[index]);
}

static json_t *utilisation_value(const struct recording *recording) {
  interval_list busy = {0}, chores = {0};
  struct windows paused = windows_within(recording->end - recording->start);
  append_lane(&busy, recording, "pause");
  raise_taken(&paused, &busy);

  struct windows worst = paused;
  for (size_t i = 0; i < COUNT_OF(CHORES); i++) append_lane(&chores, recording, CHORES[i]);
  ARRAY_SORT(chores, by_thread);
  for (size_t at = 0; at < chores.count;) {
    busy.count = 0;
    append_lane(&busy, recording, "pause");
    for (long long tid = chores.items[at].tid; at < chores.count && chores.items[at].tid == tid; at++)
      ARRAY_ADD(busy, chores.items[at]);
    raise_taken(&worst, &busy);
  }
  free(busy.items);
  free(chores.items);

  json_t *list = json_array();
  for (size_t i = 0; i < paused.count; i++)
    json_add(list, json_pack("{sI so so}", "window_ns", (json_int_t)paused.ns[i], "pauses",
                             share_left(&paused, i), "worst_thread", share_left(&worst, i)));
  return list;
}

static json_t *number_value(uint64_t number) {
  return json_integer((json_int_t)min_size(number, INT64_MAX));
}

static uint64_t total_length(const interval_list *intervals) {
  uint64_t total = 0;
  for (size_t i = 0; i < intervals->count; i++) total += intervals->items[i].end - intervals->items[i].start;
  return total;
}

/* By nearest rank, of intervals in order of length. */
static uint64_t percentile(const interval_list *sorted, size_t percent) {
  if (!sorted->count) return 0;
  struct interval interval = sorted->items[(sorted->count * percent + 99) / 100 - 1];
  return interval.end - interval.start;
}

/* From the first bucket that is not empty to the last. */
static json_t *histogram_value(const uint64_t *counts) {
  size_t first = 0, end = TIMELINE_BUCKETS;
  while (end && !counts[end - 1]) end--;
  while (first < end && !counts[first]) first++;
  json_t *list = json_array();
  for (size_t i = first; i < end; i++)
    json_add(list,
             json_pack("{so so so}", "from_ns", number_value(i ? MICROSECOND_NS << (i - 1) : 0), "below_ns",
                       i + 1 < TIMELINE_BUCKETS ? number_value(MICROSECOND_NS << i) : json_null(), "count",
                       number_value(counts[i])));
  return list;
}

static json_t *pauses_value(const struct recording *recording) {
  interval_list pauses = {0};
  append_lane(&pauses, recording, "pause");
  ARRAY_SORT(pauses, by_length);
  uint64_t counts[TIMELINE_BUCKETS], dropped = 0;
  memcpy(counts, recording->dropped.pauses, sizeof counts);
  for (size_t i = 0; i < TIMELINE_BUCKETS; i++) dropped += counts[i];
  for (size_t i = 0; i < pauses.count; i++)
    counts[timeline_bucket(pauses.items[i].end - pauses.items[i].start)]++;
  json_t *value =
      json_pack("{so so so so so so so}", "count", number_value(pauses.count + dropped), "dropped",
                number_value(dropped), "total_ns",
                number_value(total_length(&pauses) + recording->dropped.pause_total_ns), "median_ns",
                number_value(percentile(&pauses, 50)), "p99_ns", number_value(percentile(&pauses, 99)),
                "max_ns", number_value(max_size(percentile(&pauses, 100), recording->dropped.pause_max_ns)),
                "histogram", histogram_value(counts));
  free(pauses.items);
  return value;
}

static json_t *activities_value(const struct recording *recording) {
  json_t *list = json_array();
  for (size_t i = 0; i < recording->lanes.count; i++) {
    const struct lane *lane = &recording->lanes.items[i];
    json_add(list, json_pack("{ss sb so so}", "name", lane->name, "on_workers", lane->on_workers, "count",
                             number_value(lane->intervals.count), "total_ns",
                             number_value(total_length(&lane->intervals))));
  }
  return list;
}

static json_t *peak_value(const sample_list *samples) {
  uint64_t peak = 0;
  for (size_t i = 0; i < samples->count; i++) peak = max_size(peak, samples->items[i].bytes);
  return number_value(peak);
}

static json_t *recording_value(const struct recording *recording) {
  const sample_list *limits = &recording->series[SERIES_LIMIT];
  uint64_t limit_bytes = limits->count ? limits->items[limits->count - 1].bytes : 0;
  json_t *value = json_made(json_pack("{sI ss sb}", "pid", (json_int_t)recording->pid, "name",
                                      recording->name, "ended", recording->has_ended));
  json_put(value, "duration_ns", number_value(recording->end - recording->start));
  json_put(value, "cycles", number_value(count_of(recording, "cycle")));
  json_put(value, "dropped_events", number_value(recording->dropped.events));
  json_put(value, "heap_peak_bytes", peak_value(&recording->series[SERIES_ALLOCATED]));
  json_put(value, "resident_peak_bytes", peak_value(&recording->series[SERIES_RESIDENT]));
  json_put(value, "memory_limit_bytes", limit_bytes ? number_value(limit_bytes) : json_null());
  json_put(value, "pauses", pauses_value(recording));
  json_put(value, "activities", activities_value(recording));
  json_put(value, "mmu", utilisation_value(recording));
  return value;
}

json_t *timeline_summary(const struct timeline *timeline) {
  json_t *processes = json_array(), *notes = json_array();
  for (size_t i = 0; i < timeline->notes.count; i++) json_add(notes, json_string(timeline->notes.items[i]));
  for (size_t i = 0; i < timeline->recordings.count; i++)
    json_add(processes, recording_value(&timeline->recordings.items[i]));
  return json_made(
      json_pack("{si ss so so}", "schema", 1, "kind", "timeline", "notes", notes, "processes", processes));
}
