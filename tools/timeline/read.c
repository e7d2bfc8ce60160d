/* Reads a timeline one event at a time, so that a file may be long, or cut anywhere. Events that mean nothing
 * to this version are passed over. */
#include "timeline.h"

#include "../command.h"
#include "../report/printable.h"
#include "base/bits.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_LANES = 64 };

const char *const SERIES_NAMES[SERIES_COUNT] = {"allocated", "live", "goal", "resident", "limit"};

static bool has_text(const json_t *object, const char *key, const char *text) {
  const char *value = json_string_value(json_object_get(object, key));
  return value && strcmp(value, text) == 0;
}

/* Small enough that sums of a few cannot overflow. */
static uint64_t amount_of(const json_t *value, double scale) {
  const double most = 0x1p57;
  double amount = json_number_value(value) * scale + 0.5;
  return (uint64_t)(amount < 0 ? 0 : amount < most ? amount : most);
}

static struct recording *find_recording(struct timeline *timeline, size_t first, long long pid) {
  for (size_t i = timeline->recordings.count; i-- > first;)
    if (timeline->recordings.items[i].pid == pid) return &timeline->recordings.items[i];
  return NULL;
}

const struct lane *timeline_lane(const struct recording *recording, const char *name, bool on_workers) {
  for (size_t i = 0; i < recording->lanes.count; i++) {
    const struct lane *lane = &recording->lanes.items[i];
    if (lane->on_workers == on_workers && strcmp(lane->name, name) == 0) return lane;
  }
  return NULL;
}

/* Pauses and cycles are the whole process's, whichever thread runs them. */
static void add_interval(struct recording *recording, const json_t *event, struct interval interval) {
  char *name = printable(json_string_value(json_object_get(event, "name")));
  if (!name) return;
  bool on_workers =
      has_text(event, "cat", "worker") && strcmp(name, "pause") != 0 && strcmp(name, "cycle") != 0;
  struct lane *lane = (struct lane *)timeline_lane(recording, name, on_workers);
  if (!lane && recording->lanes.count < MOST_LANES) {
    ARRAY_ADD(recording->lanes, (struct lane){.name = printable(name), .on_workers = on_workers});
    lane = &recording->lanes.items[recording->lanes.count - 1];
  }
  if (lane) ARRAY_ADD(lane->intervals, interval);
  free(name);
}

/* Each such event gives the totals so far. */
static void take_dropped(struct recording *recording, const json_t *arguments) {
  recording->dropped.events = amount_of(json_object_get(arguments, "events"), 1);
  recording->dropped.pause_total_ns = amount_of(json_object_get(arguments, "pause_total_ns"), 1);
  recording->dropped.pause_max_ns = amount_of(json_object_get(arguments, "pause_max_ns"), 1);
  for (size_t i = 0; i < TIMELINE_BUCKETS; i++)
    recording->dropped.pauses[i] = amount_of(json_array_get(json_object_get(arguments, "pauses"), i), 1);
}

static void take_event(struct recording *recording, const json_t *event) {
  const json_t *arguments = json_object_get(event, "args"), *time = json_object_get(event, "ts");
  if (!json_is_number(time) || has_text(event, "ph", "M")) return;
  struct interval interval = {.start = amount_of(time, 1000),
                              .tid = json_integer_value(json_object_get(event, "tid"))};
  interval.end = interval.start + amount_of(json_object_get(event, "dur"), 1000);
  recording->start = min_size(recording->start, interval.start);
  recording->end = max_size(recording->end, interval.end);
  if (has_text(event, "ph", "X")) add_interval(recording, event, interval);
  if (has_text(event, "name", "dropped")) take_dropped(recording, arguments);
  if (has_text(event, "name", "end")) recording->has_ended = true;
  for (size_t i = 0; i < SERIES_COUNT && has_text(event, "ph", "C"); i++) {
    const json_t *bytes = json_object_get(arguments, SERIES_NAMES[i]);
    if (bytes) ARRAY_ADD(recording->series[i], (struct sample){interval.start, amount_of(bytes, 1)});
  }
}

/* False if it is of a later version. */
static bool take(struct timeline *timeline, size_t first, const json_t *event) {
  const json_t *arguments = json_object_get(event, "args");
  long long pid = json_integer_value(json_object_get(event, "pid"));
  if (has_text(arguments, "format", TIMELINE_FORMAT)) {
    if (json_number_value(json_object_get(arguments, "schema")) > TIMELINE_VERSION) return false;
    const char *name = json_string_value(json_object_get(arguments, "name"));
    ARRAY_ADD(timeline->recordings,
              (struct recording){.pid = pid, .name = printable(name ? name : ""), .start = UINT64_MAX});
    return true;
  }
  struct recording *recording = find_recording(timeline, first, pid);
  if (recording) take_event(recording, event);
  return true;
}

/* Blanks, and the bytes of a byte-order mark. */
static bool is_filler(int byte) {
  return byte > 0 && strchr(" \t\r\n\xef\xbb\xbf", byte);
}

static int next_mark(FILE *file) {
  int byte = getc(file);
  while (is_filler(byte)) byte = getc(file);
  return byte;
}

bool timeline_may_begin_with(int byte) {
  return byte == '[' || is_filler(byte);
}

char *timeline_read(struct timeline *timeline, FILE *file, const char *name) {
  size_t first = timeline->recordings.count, events = 0;
  bool is_newer = false;
  int mark = next_mark(file);
  for (int expected = '['; mark == expected && !is_newer; expected = ',') {
    json_t *event = json_loadf(file, JSON_DISABLE_EOF_CHECK, NULL);
    is_newer = event && !take(timeline, first, event);
    mark = event ? next_mark(file) : EOF;
    events += event != NULL;
    json_decref(event);
    if (timeline->recordings.count == first) break;
  }
  if (timeline->recordings.count == first) {
    if (ferror(file)) return command_format("cannot be read: %s.", strerror(errno));
    if (is_newer)
      return command_format(
          "is a timeline from a newer gleaner. Use the command that came with the library.");
    return command_format("is not a gleaner dump or timeline%s. GLEANER_MODE=leaks, GLEANER_PROFILE and "
                          "GLEANER_TIMELINE write those.",
                          feof(file) && !events ? ", or is cut short at its start" : "");
  }
  if (mark == ']' && !is_newer) return NULL;
  const char *trouble = is_newer ? "goes on in a newer format" : feof(file) ? "is cut short" : "is damaged";
  char *shown = printable(name);
  ARRAY_ADD(timeline->notes,
            command_format("%s %s after %zu events. Those are shown.", shown, trouble, events));
  free(shown);
  return NULL;
}

static void recording_free(struct recording *recording) {
  for (size_t i = 0; i < recording->lanes.count; i++) {
    free(recording->lanes.items[i].name);
    free(recording->lanes.items[i].intervals.items);
  }
  for (size_t i = 0; i < SERIES_COUNT; i++) free(recording->series[i].items);
  free(recording->lanes.items);
  free(recording->name);
}

void timeline_free(struct timeline *timeline) {
  for (size_t i = 0; i < timeline->recordings.count; i++) recording_free(&timeline->recordings.items[i]);
  for (size_t i = 0; i < timeline->notes.count; i++) free(timeline->notes.items[i]);
  free(timeline->recordings.items);
  free(timeline->notes.items);
}
