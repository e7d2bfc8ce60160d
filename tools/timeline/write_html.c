/* A timeline as one web page that needs nothing else. However long the run, the page stays small: what is too
 * fine to be drawn is merged. The summary's figures are from before that. */
#include "timeline.h"

#include "../report/json_values.h"
#include "base/bits.h"
#include "page.h"

/* For all lanes or series of one name together. Each process may have at least LEAST_POINTS. */
enum { MOST_POINTS = 20000, LEAST_POINTS = 100 };

static void add_pair(json_t *list, uint64_t first, uint64_t second) {
  json_add(list, json_integer((json_int_t)first));
  json_add(list, json_integer((json_int_t)second));
}

/* `spans` is each start and length in turn. */
static json_t *lane_value(const struct recording *recording, const struct lane *lane, size_t most) {
  interval_list intervals = {0};
  for (size_t i = 0; i < lane->intervals.count; i++) ARRAY_ADD(intervals, lane->intervals.items[i]);
  uint64_t gap = intervals.count > most ? (recording->end - recording->start) / most : 0;
  intervals_join(&intervals, gap);
  json_t *spans = json_array();
  for (size_t i = 0; i < intervals.count; i++)
    add_pair(spans, intervals.items[i].start - recording->start,
             intervals.items[i].end - intervals.items[i].start);
  free(intervals.items);
  return json_pack("{sI so}", "gap", (json_int_t)gap, "spans", spans);
}

/* Each time and size in turn. Of each group of samples, the lowest and the highest remain. */
static json_t *series_value(const struct recording *recording, const sample_list *samples, size_t most) {
  json_t *points = json_array();
  size_t group = samples->count > most ? 2 * samples->count / most + 1 : 1;
  for (size_t first = 0; first < samples->count; first += group) {
    const struct sample *low = &samples->items[first], *high = low;
    for (size_t i = first; i < min_size(first + group, samples->count); i++) {
      if (samples->items[i].bytes < low->bytes) low = &samples->items[i];
      if (samples->items[i].bytes > high->bytes) high = &samples->items[i];
    }
    const struct sample *earlier = low < high ? low : high, *later = low < high ? high : low;
    add_pair(points, earlier->ns - recording->start, earlier->bytes);
    if (later != earlier) add_pair(points, later->ns - recording->start, later->bytes);
  }
  return points;
}

void timeline_write_html(const struct timeline *timeline, json_t *summary, FILE *stream) {
  size_t collecting = 0;
  for (size_t i = 0; i < timeline->recordings.count; i++)
    collecting += timeline->recordings.items[i].lanes.count > 0;
  size_t most = max_size(MOST_POINTS / max_size(collecting, 1), LEAST_POINTS);
  for (size_t i = 0; i < timeline->recordings.count; i++) {
    const struct recording *recording = &timeline->recordings.items[i];
    json_t *process = json_array_get(json_object_get(summary, "processes"), i);
    json_t *lanes = json_array(), *series = json_object();
    for (size_t j = 0; j < recording->lanes.count; j++)
      json_add(lanes, lane_value(recording, &recording->lanes.items[j], most));
    for (size_t j = 0; j < SERIES_COUNT; j++)
      json_put(series, SERIES_NAMES[j], series_value(recording, &recording->series[j], most));
    json_put(process, "lanes", lanes);
    json_put(process, "series", series);
  }
  fputs(TIMELINE_PAGE_BEFORE_DATA, stream);
  json_write_in_script(summary, stream);
  fputs(TIMELINE_PAGE_AFTER_DATA, stream);
}
