/* Timelines that have been read, and what is worked out from them. */
#pragma once

#include "../report/array.h"
#include "observe/timeline_format.h"

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

/* Times are nanoseconds on the machine's monotonic clock. */
struct interval {
  uint64_t start, end;
  long long tid;
};

typedef ARRAY_OF(struct interval) interval_list;

/* All the intervals of one name, either on workers or on the program's threads. */
struct lane {
  char *name;
  bool on_workers;
  interval_list intervals;
};

struct sample {
  uint64_t ns, bytes; /* 0 bytes of goal or limit: there is none */
};

enum series { SERIES_ALLOCATED, SERIES_LIVE, SERIES_GOAL, SERIES_RESIDENT, SERIES_LIMIT, SERIES_COUNT };
extern const char *const SERIES_NAMES[SERIES_COUNT];

typedef ARRAY_OF(struct sample) sample_list;

/* One program in one process. Samples are in order of time once timeline_sort has run. */
struct recording {
  long long pid;
  char *name;
  uint64_t start, end;
  bool has_ended; /* rather than been killed, or called exec */
  ARRAY_OF(struct lane) lanes;
  sample_list series[SERIES_COUNT];
  struct {
    uint64_t events, pause_total_ns, pause_max_ns, pauses[TIMELINE_BUCKETS];
  } dropped;
};

struct timeline {
  ARRAY_OF(struct recording) recordings;
  ARRAY_OF(char *) notes; /* on files that were read only in part */
};

/* Whether a file that begins with this byte is for timeline_read. */
bool timeline_may_begin_with(int byte);

/* Adds a file's recordings. Returns NULL, or the end of a sentence on why it is of no use, for the caller to
 * free. A file that is cut short is used as far as it goes. */
char *timeline_read(struct timeline *timeline, FILE *file, const char *name);

/* Sorts the samples, and puts the recordings with the most cycles first. */
void timeline_sort(struct timeline *timeline);
void timeline_free(struct timeline *timeline);

/* NULL if there is none. */
const struct lane *timeline_lane(const struct recording *recording, const char *name, bool on_workers);

/* Sorts them, and joins those that are at most `gap` apart. */
void intervals_join(interval_list *intervals, uint64_t gap);

/* The summary, which is the JSON report and the source of the others. */
json_t *timeline_summary(const struct timeline *timeline);

void timeline_write_text(const json_t *summary, size_t most_listed, FILE *stream);
void timeline_write_html(const struct timeline *timeline, json_t *summary, FILE *stream);
