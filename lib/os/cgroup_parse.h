/* The parsers of what the kernel says about cgroups. They make no system call, and take any text. */
#pragma once

#include "base/value.h"

#define CGROUP_UNLIMITED UINT64_MAX

/* A process's cgroup for one controller. */
struct cgroup_member {
  const char *controller; /* "memory" or "cpu" */
  bool found, is_v1;
  struct text path; /* within its hierarchy */
};

/* Takes each line of /proc/PID/cgroup. A version 1 hierarchy that has the controller wins. */
void cgroup_parse_membership(struct cgroup_member *member, const char *line);

/* Takes a line of /proc/PID/mountinfo. If the cgroup lies in that mount, replaces `directory` by its path. */
bool cgroup_parse_mount(const struct cgroup_member *member, const char *line, struct text *directory);

/* A number of bytes or microseconds. "max", -1 and version 1's huge stand-in give CGROUP_UNLIMITED. */
bool cgroup_parse_amount(struct value value, uint64_t *amount);

/* A line of cpu.max. A period that it does not give is left alone. */
bool cgroup_parse_quota(struct value value, uint64_t *quota, uint64_t *period);

/* The figures of memory.stat, in either version. Starts as zeros. */
struct cgroup_stat {
  uint64_t listed_file_bytes; /* on the lists from which the kernel drops pages */
  uint64_t file_bytes, shared_bytes, locked_bytes, droppable_slab_bytes;
  uint64_t listed_anonymous_bytes, mapped_anonymous_bytes;
  uint64_t inherited_limit_bytes; /* version 1: the tightest of all ancestors, seen or not; or 0 */
  bool has_totals;                /* version 1: the figures that include descendants have begun */
};

void cgroup_parse_stat(struct cgroup_stat *stat, const char *line);

/* What the kernel can take back without ending a process. */
uint64_t cgroup_droppable_bytes(const struct cgroup_stat *stat);
