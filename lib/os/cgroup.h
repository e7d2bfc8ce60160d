/* The limits that the process's cgroup and its ancestors set, in version 2 or 1.
 *
 * Reading takes descriptors for a moment, and about 20 KiB of stack. */
#pragma once

#include "base/options.h"
#include "os/cgroup_parse.h"

enum { CGROUP_MOST_LIMITS = 8 };

/* Where to look. All zeros: wherever /proc says. */
struct cgroup_place {
  bool named;
  uint64_t membership;       /* a hash of /proc/PID/cgroup when the directories were found */
  uint64_t doubted_until_ns; /* a reading that has an empty file; 0 if there has been no better one */
  /* Empty if there is none. They differ only in version 1. */
  char memory[OPTION_PATH_BYTES], cpu[OPTION_PATH_BYTES];
};

struct cgroup_source {
  unsigned levels_up; /* from the directory of the place */
  const char *file;
};

struct cgroup_limit {
  uint64_t bytes;
  uint64_t held_bytes; /* by all that the limit covers, less what the kernel can drop; 0 if not known */
  struct cgroup_source source;
};

struct cgroup_reading {
  size_t limit_count;
  struct cgroup_limit limits[CGROUP_MOST_LIMITS]; /* the tightest first */
  unsigned cpu_thousandths;                       /* the tightest quota; 0 for none */
  struct cgroup_source cpu_source;
  long directory_error;            /* why the memory directory could not be opened, negated; or 0 */
  struct cgroup_source unreadable; /* a file that is there but makes no sense; its name is NULL if none */
  bool has_empty_file;
};

/* A relative name is anchored to today's directory. */
void cgroup_name_place(struct cgroup_place *place, const char *directory);

/* Follows a process that has been moved. A missing file means no such limit or figure. False if the reading
 * is not to be trusted, for want of descriptors or memory or because a file was being written. */
bool cgroup_read(struct cgroup_place *place, struct cgroup_reading *reading);
