/* What the parts of `gleaner bench` share: the settings, and each allocator with what was measured of it. */
#pragma once

#include "../report/array.h"

#include <regex.h>
#include <stdbool.h>
#include <stdint.h>

enum { MOST_OWN_FIGURES = 8 };

enum figure {
  FIGURE_WALL_SECONDS,
  FIGURE_CPU_SECONDS,
  FIGURE_PEAK_RSS_BYTES,
  FIGURE_MINOR_FAULTS,
  FIGURE_MAJOR_FAULTS,
  FIGURE_CYCLES,
  FIGURE_PAUSE_MAX_NS,
  FIGURE_PAUSE_TOTAL_NS,
  FIGURE_RECLAIMED_BYTES,
  FIGURE_FIRST_OWN, /* those that the program prints */
  FIGURE_COUNT = FIGURE_FIRST_OWN + MOST_OWN_FIGURES
};

struct rss_point {
  double seconds, bytes;
};

/* One run. A figure that it did not give is NAN. */
struct sample {
  double figures[FIGURE_COUNT];
  ARRAY_OF(struct rss_point) rss;
};

enum outcome {
  OUTCOME_OK,
  OUTCOME_CRASHED,
  OUTCOME_FAILED,
  OUTCOME_TIMED_OUT,
  OUTCOME_OVER_MEMORY_CAP,
  OUTCOME_DIFFERENT_OUTPUT,
  OUTCOME_NOT_SERVING,
  OUTCOME_NOT_RUN,
};

enum stream { STREAM_OUTPUT, STREAM_ERROR, STREAM_COUNT };

typedef ARRAY_OF(char *) string_list;

/* A row of the results. Its name, reason and notes are printable. */
struct contender {
  char *name;
  char *library;        /* whose malloc must serve. NULL for a command that is run as it is. */
  bool is_glibc;        /* then the library is preloaded only if another would serve */
  char *preload;        /* for LD_PRELOAD, or NULL */
  string_list settings; /* NAME=VALUE */
  char **command;

  enum outcome outcome;
  char *reason;
  string_list notes;
  size_t served_programs;          /* in the run that was probed */
  char *differences[STREAM_COUNT]; /* from the baseline's first run */
  ARRAY_OF(struct sample) samples; /* one for each round */
};

enum bench_format { BENCH_TEXT, BENCH_JSON, BENCH_MARKDOWN, BENCH_HTML, BENCH_FORMAT_COUNT };

struct own_figure {
  char *name;
  regex_t pattern;
};

struct bench_settings {
  char **command;
  string_list allocators, commands; /* as typed */
  const char *baseline, *library_path;
  size_t runs; /* 0: chosen from the time of the first */
  size_t warmups;
  uint64_t seed;
  double confidence;
  uint64_t timeout_ns, memory_cap_bytes; /* 0: none */
  const char *input;
  const char *prepare, *client, *ready; /* for the shell */
  uint16_t port;
  bool compares[STREAM_COUNT];
  bool ignores_failure, allows_unserved;
  ARRAY_OF(struct own_figure) figures;
  enum bench_format format;
  const char *output, *exports[BENCH_FORMAT_COUNT];
};

struct missing_allocator {
  const char *name, *package;
};

struct bench {
  struct bench_settings settings;
  ARRAY_OF(struct contender) contenders;
  struct contender *baseline;
  ARRAY_OF(struct missing_allocator) missing;
  string_list notes;
  const char *folder; /* where the processes of a run leave files */
  int interruption;   /* the signal, or 0 */
};

#define foreach(item, array)                                                                                 \
  for (__typeof__((array).items[0]) *(item) = (array).items;                                                 \
       (item) && (item) < (array).items + (array).count; (item)++)
