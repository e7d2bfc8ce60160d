/* The options. One table declares them; the environment, the command's flags and --help all use it. */
#pragma once

#include "base/bits.h"
#include "base/value.h"

enum mode { MODE_RECLAIM, MODE_IGNORE_FREE, MODE_LEAKS, MODE_AUDIT };
enum tracker_choice {
  TRACKER_AUTO,
  TRACKER_USERFAULTFD,
  TRACKER_SOFT_DIRTY,
  TRACKER_MPROTECT,
  TRACKER_BARRIER,
  TRACKER_NONE
};
enum scan_choice { SCAN_AUTO, SCAN_AVX512, SCAN_AVX2, SCAN_SCALAR };
enum root_choice { ROOTS_DEFAULT, ROOTS_ALL, ROOTS_DECLARED };
enum pointer_forms { POINTERS_ANY, POINTERS_ALIGNED };
enum on_doubt { ON_DOUBT_SUSPEND, ON_DOUBT_CONTINUE };
enum { TRACE_GC = 1, TRACE_PACER = 2 };

#define GROWTH_OFF UINT64_MAX
#define MOST_GROWTH_PERCENT 1000000
/* A smaller limit is surely a size without its unit. */
#define LEAST_LIMIT_BYTES (64 * KIB)
#define MOST_LIMIT_BYTES (UINT64_C(1) << 60)

enum { OPTION_PATH_BYTES = 4096, OPTION_COMPLAINT_BYTES = 640 };

struct memory_limit {
  enum { LIMIT_AUTO, LIMIT_OFF, LIMIT_BYTES, LIMIT_PERCENT } kind;
  uint64_t amount; /* of the last two; never zero */
};

struct options {
  enum mode mode;
  uint64_t growth_percent; /* at most a million, or GROWTH_OFF */
  struct memory_limit memory_limit;
  uint64_t heap_hard_limit_bytes; /* 0: off */
  uint64_t pause_goal_ns;         /* never zero */
  enum tracker_choice tracker;
  enum scan_choice scan;
  enum root_choice roots;
  enum pointer_forms pointers;
  enum on_doubt on_doubt;
  unsigned trace;        /* TRACE_ bits */
  uint64_t stress_bytes; /* 0: off */
  bool verify;
  const char *log_path;      /* NULL: standard error. Valid until this option is next parsed. */
  const char *stats_path;    /* NULL: none. Likewise. */
  const char *profile_path;  /* NULL: none. Likewise. */
  const char *dump_path;     /* NULL: the default. Likewise. */
  const char *timeline_path; /* NULL: none. Likewise. */
  const char *cgroup_path;   /* NULL: the process's own. Likewise. */
  int only_pid;              /* 0: every process */
};

struct options options_default(void);

/* Applies every GLEANER_ variable. A bad value or an unknown name changes nothing, and gets one line, with no
 * prefix and no newline, through `complain`. Returns whether all were good. Never allocates. */
bool options_read_environment(struct options *options, char *const *environment,
                              void (*complain)(const char *line));

const char *options_mode_name(enum mode mode);

/* A row of the table. */
struct option_spec {
  const char *name;        /* in capitals, without GLEANER_ */
  const char *placeholder; /* what stands for the value in --help */
  const char *meaning;
  /* What is accepted, the default first: names that end in NULL, or else a description. */
  const char *const *choices;
  const char *values;
  bool is_switch; /* as a flag it needs no value */
  bool is_file;   /* any text is a valid value */
  /* Changes nothing if it returns false. */
  bool (*apply)(struct options *options, struct value value);
};

/* Ends with a row that has no name. */
extern const struct option_spec OPTION_TABLE[];

/* An option is GLEANER_PAUSE_GOAL in the environment and --pause-goal as a flag. */
enum option_spelling { OPTION_AS_VARIABLE, OPTION_AS_FLAG };

void option_add_name(struct text *text, const struct option_spec *spec, enum option_spelling spelling);
void option_add_values(struct text *text, const struct option_spec *spec);

/* The next two explain a failure in `complaint`. */

/* By its name without the prefix. NULL if it is unknown. */
const struct option_spec *option_find(struct value name, enum option_spelling spelling,
                                      struct text *complaint);

/* An empty value changes nothing, as if the variable were not set. */
bool option_set(struct options *options, const struct option_spec *spec, const char *text,
                enum option_spelling spelling, struct text *complaint);
