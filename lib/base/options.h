/* The options. One table declares them; the environment, the command's flags and --help all use it. */
#pragma once

#include "base/text.h"

enum mode { MODE_RECLAIM, MODE_IGNORE_FREE, MODE_AUDIT };
enum tracker_choice { TRACKER_AUTO, TRACKER_USERFAULTFD, TRACKER_MPROTECT, TRACKER_NONE };
enum scan_choice { SCAN_AUTO, SCAN_AVX512, SCAN_AVX2, SCAN_SCALAR };
enum pointer_forms { POINTERS_ANY, POINTERS_ALIGNED };
enum on_doubt { ON_DOUBT_SUSPEND, ON_DOUBT_CONTINUE };
enum { TRACE_GC = 1, TRACE_PACER = 2 };

#define GROWTH_OFF UINT64_MAX
enum { OPTION_PATH_BYTES = 4096 };

struct options {
  enum mode mode;
  uint64_t growth_percent; /* or GROWTH_OFF */
  uint64_t pause_goal_ns;
  enum tracker_choice tracker;
  enum scan_choice scan;
  enum pointer_forms pointers;
  enum on_doubt on_doubt;
  unsigned trace;        /* TRACE_ bits */
  uint64_t stress_bytes; /* 0: off */
  bool verify;
  const char *log_path;   /* NULL: standard error. Points into the text that was parsed. */
  const char *stats_path; /* NULL: none. Likewise. */
};

struct options options_default(void);

/* Applies every GLEANER_ variable. A bad value or an unknown name changes nothing, and gets one line, with no
 * prefix and no newline, through `complain`. Returns whether all were good. Never allocates. */
bool options_read_environment(struct options *options, char *const *environment,
                              void (*complain)(const char *line));

const char *options_mode_name(enum mode mode);
