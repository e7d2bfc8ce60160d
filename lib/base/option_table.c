/* The table of options: their names, defaults, values and meanings. */
#include "base/bits.h"
#include "base/options.h"

#include <string.h>

#define MOST_PAUSE_GOAL_NS (3600 * SECOND_NS)

/* Each in the order of its enum. */
static const char *const MODES[] = {"reclaim", "ignore-free", "leaks", "audit", NULL};
static const char *const TRACKERS[] = {"auto",    "userfaultfd", "soft-dirty", "mprotect",
                                       "barrier", "none",        NULL};
static const char *const KERNELS[] = {"auto", "avx512", "avx2", "scalar", NULL};
static const char *const ROOT_SETS[] = {"auto", "all", "declared", NULL};
static const char *const POINTER_FORMS[] = {"any", "aligned", NULL};
static const char *const DOUBT_POLICIES[] = {"suspend", "continue", NULL};
static const char *const TRACES[] = {"gc", "pacer", NULL};

static const char *const NOTHING[] = {"off", "none", NULL};
static const char *const NO_LIMIT[] = {"off", "none", "max", NULL};

struct options options_default(void) {
  return (struct options){.growth_percent = 100, .pause_goal_ns = MILLISECOND_NS};
}

const char *options_mode_name(enum mode mode) {
  return MODES[mode];
}

#define DEFINE_APPLY_CHOICE(field, names)                                                                    \
  static bool apply_##field(struct options *options, struct value value) {                                   \
    int index = value_choice(value, names);                                                                  \
    if (index >= 0) options->field = (unsigned)index;                                                        \
    return index >= 0;                                                                                       \
  }

DEFINE_APPLY_CHOICE(mode, MODES)
DEFINE_APPLY_CHOICE(tracker, TRACKERS)
DEFINE_APPLY_CHOICE(scan, KERNELS)
DEFINE_APPLY_CHOICE(roots, ROOT_SETS)
DEFINE_APPLY_CHOICE(pointers, POINTER_FORMS)
DEFINE_APPLY_CHOICE(on_doubt, DOUBT_POLICIES)

static bool apply_growth(struct options *options, struct value value) {
  uint64_t percent = GROWTH_OFF;
  if (!value_is(value, "off") && (!value_parse_percent(value, &percent) || percent > MOST_GROWTH_PERCENT))
    return false;
  options->growth_percent = percent;
  return true;
}

static bool parse_limit(struct value value, uint64_t *bytes) {
  uint64_t parsed = 0;
  if (!value_parse_size(value, &parsed) || parsed < LEAST_LIMIT_BYTES || parsed > MOST_LIMIT_BYTES)
    return false;
  *bytes = parsed;
  return true;
}

static bool apply_memory_limit(struct options *options, struct value value) {
  struct memory_limit limit = {LIMIT_AUTO, 0};
  if (value_choice(value, NO_LIMIT) >= 0) {
    limit.kind = LIMIT_OFF;
  } else if (value.length && value.start[value.length - 1] == '%') {
    limit.kind = LIMIT_PERCENT;
    if (!value_parse_percent(value, &limit.amount) || !limit.amount || limit.amount > 100) return false;
  } else if (!value_is(value, "auto")) {
    limit.kind = LIMIT_BYTES;
    if (!parse_limit(value, &limit.amount)) return false;
  }
  options->memory_limit = limit;
  return true;
}

static bool apply_hard_limit(struct options *options, struct value value) {
  if (value_choice(value, NO_LIMIT) < 0) return parse_limit(value, &options->heap_hard_limit_bytes);
  options->heap_hard_limit_bytes = 0;
  return true;
}

static bool apply_pause_goal(struct options *options, struct value value) {
  uint64_t ns = 0;
  if (!value_parse_duration(value, &ns) || ns > MOST_PAUSE_GOAL_NS) return false;
  options->pause_goal_ns = max_size(ns, 1);
  return true;
}

static bool apply_trace(struct options *options, struct value value) {
  if (value_choice(value, NOTHING) < 0) return value_parse_set(value, TRACES, &options->trace);
  options->trace = 0;
  return true;
}

static bool apply_stress(struct options *options, struct value value) {
  if (value_choice(value, NOTHING) < 0) return value_parse_size(value, &options->stress_bytes);
  options->stress_bytes = 0;
  return true;
}

static bool apply_verify(struct options *options, struct value value) {
  return value_parse_switch(value, &options->verify);
}

/* A trimmed name needs a copy to end in NUL. Static storage costs no page until a name is given. */
static bool apply_file(const char **path, char *storage, struct value value, bool is_default) {
  if (value.length >= OPTION_PATH_BYTES) return false;
  memcpy(storage, value.start, value.length);
  storage[value.length] = '\0';
  *path = is_default ? NULL : storage;
  return true;
}

static bool apply_log(struct options *options, struct value value) {
  static char storage[OPTION_PATH_BYTES];
  return apply_file(&options->log_path, storage, value, value_is(value, "stderr"));
}

static bool apply_stats(struct options *options, struct value value) {
  static char storage[OPTION_PATH_BYTES];
  return apply_file(&options->stats_path, storage, value, value_choice(value, NOTHING) >= 0);
}

static bool apply_profile(struct options *options, struct value value) {
  static char storage[OPTION_PATH_BYTES];
  return apply_file(&options->profile_path, storage, value, value_choice(value, NOTHING) >= 0);
}

static bool apply_timeline(struct options *options, struct value value) {
  static char storage[OPTION_PATH_BYTES];
  return apply_file(&options->timeline_path, storage, value, value_choice(value, NOTHING) >= 0);
}

static bool apply_cgroup(struct options *options, struct value value) {
  static char storage[OPTION_PATH_BYTES];
  return apply_file(&options->cgroup_path, storage, value, value_is(value, "auto"));
}

static bool apply_dump(struct options *options, struct value value) {
  static char storage[OPTION_PATH_BYTES];
  return apply_file(&options->dump_path, storage, value, false);
}

static bool apply_only_pid(struct options *options, struct value value) {
  uint64_t pid = 0;
  if (!value_is(value, "all")) {
    for (size_t i = 0; i < value.length; i++) {
      if (value.start[i] < '0' || value.start[i] > '9' || pid > INT32_MAX) return false;
      pid = pid * 10 + (uint64_t)(value.start[i] - '0');
    }
    if (!pid || pid > INT32_MAX) return false;
  }
  options->only_pid = (int)pid;
  return true;
}

const struct option_spec OPTION_TABLE[] = {
    {.name = "MODE",
     .placeholder = "MODE",
     .meaning =
         "reclaim frees at once and collects what leaks; ignore-free leaves everything to the "
         "collector; leaks reports what leaks and keeps it; audit only counts what reclaim would collect.",
     .choices = MODES,
     .apply = apply_mode},
    {.name = "GROWTH_PERCENT",
     .placeholder = "N",
     .meaning = "How much the heap grows between cycles. More costs memory and saves time.",
     .values = "100, another whole number up to 1000000, or off",
     .apply = apply_growth},
    {.name = "MEMORY_LIMIT",
     .placeholder = "SIZE",
     .meaning =
         "A soft limit on resident memory. auto is 90% of the cgroup's; a percentage is of the cgroup's "
         "limit, or else of the machine's memory.",
     .values = "auto, off, a percentage such as 80%, or a size from 64K up such as 512M, 512MB or 1.5G",
     .apply = apply_memory_limit},
    {.name = "HEAP_HARD_LIMIT",
     .placeholder = "SIZE",
     .meaning = "A limit on allocated bytes. Past it, after a last collection, allocation fails with ENOMEM.",
     .values = "off, or a size from 64K up such as 512M, 512MB or 1.5G",
     .apply = apply_hard_limit},
    {.name = "CGROUP",
     .placeholder = "DIRECTORY",
     .meaning = "The cgroup to obey, with its ancestors. auto is the process's own.",
     .values = "auto, or a directory name shorter than 4096 bytes",
     .is_file = true,
     .apply = apply_cgroup},
    {.name = "PAUSE_GOAL",
     .placeholder = "TIME",
     .meaning = "The longest stop that a cycle aims for.",
     .values = "1ms, or another time up to an hour with its unit: ns, us, ms, s or min",
     .apply = apply_pause_goal},
    {.name = "TRACKER",
     .placeholder = "NAME",
     .meaning = "How writes during marking are found. none marks in one stop; auto never picks mprotect; "
                "barrier is for linked programs that declare it.",
     .choices = TRACKERS,
     .apply = apply_tracker},
    {.name = "SCAN",
     .placeholder = "KERNEL",
     .meaning = "The scan kernel. auto picks the widest that the processor has.",
     .choices = KERNELS,
     .apply = apply_scan},
    {.name = "ROOTS",
     .placeholder = "SET",
     .meaning =
         "Where pointers are looked for: in all mappings, or only in stacks, registers, static data and "
         "registered ranges. auto is all when preloaded, and declared when linked.",
     .choices = ROOT_SETS,
     .apply = apply_roots},
    {.name = "POINTERS",
     .placeholder = "FORMS",
     .meaning = "any also sees tagged and unaligned pointers.",
     .choices = POINTER_FORMS,
     .apply = apply_pointers},
    {.name = "ON_DOUBT",
     .placeholder = "ACTION",
     .meaning = "Whether reclaiming stops when the roots may be incomplete.",
     .choices = DOUBT_POLICIES,
     .apply = apply_on_doubt},
    {.name = "TRACE",
     .placeholder = "LIST",
     .meaning = "A line for each cycle, about its phases (gc) or its pacing (pacer).",
     .values = "none, gc, pacer or gc,pacer",
     .apply = apply_trace},
    {.name = "LOG",
     .placeholder = "FILE",
     .meaning = "Where messages go. %p in the name is the process id.",
     .values = "stderr, or a file name shorter than 4096 bytes",
     .is_file = true,
     .apply = apply_log},
    {.name = "STATS",
     .placeholder = "FILE",
     .meaning = "Where the counters go, as JSON, when the process exits. %p in the name is the process id.",
     .values = "none, or a file name shorter than 4096 bytes",
     .is_file = true,
     .apply = apply_stats},
    {.name = "PROFILE",
     .placeholder = "FILE",
     .meaning =
         "Where a sampled heap profile goes, at exit and every 10 seconds. %p in the name is the process id.",
     .values = "none, or a file name shorter than 4096 bytes",
     .is_file = true,
     .apply = apply_profile},
    {.name = "TIMELINE",
     .placeholder = "FILE",
     .meaning =
         "Where phases, pauses, assists and the heap's size go, as trace events. %p in the name is the "
         "process id.",
     .values = "none, or a file name shorter than 4096 bytes",
     .is_file = true,
     .apply = apply_timeline},
    {.name = "DUMP",
     .placeholder = "FILE",
     .meaning = "Where the mode leaks writes what it found. A name that ends in a slash is a folder for many "
                "processes.",
     .values = "gleaner.%p.leaks, or another file name shorter than 4096 bytes",
     .is_file = true,
     .apply = apply_dump},
    {.name = "ONLY_PID",
     .placeholder = "PID",
     .meaning = "The one process that writes a leak dump or a profile.",
     .values = "all, or a process id",
     .apply = apply_only_pid},
    {.name = "STRESS",
     .placeholder = "SIZE",
     .meaning = "For testing: a cycle after each such amount allocated, freed or not. There is no probation, "
                "and reclaimed blocks are poisoned.",
     .values = "off, or a size such as 65536, 16M, 16MiB, 16MB or 1.5G",
     .apply = apply_stress},
    {.name = "VERIFY",
     .placeholder = "0|1",
     .meaning = "For testing: check each concurrent mark against a plain one with the world stopped.",
     .values = "0 or 1",
     .is_switch = true,
     .apply = apply_verify},
    {.name = NULL},
};
