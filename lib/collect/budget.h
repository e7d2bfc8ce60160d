/* The budget: how much may be resident, from MEMORY_LIMIT and the cgroups. Pure arithmetic. */
#pragma once

#include "os/cgroup.h"
#include "os/resident.h"

enum { BUDGET_CGROUP_PERCENT = 90 };

struct budget {
  size_t limit_bytes;    /* what MEMORY_LIMIT comes to; 0 for none, and then so are the rest */
  size_t allowed_bytes;  /* that, or less if others leave less of a cgroup's limit; never 0 */
  size_t resident_bytes; /* what counts against it */
  size_t others_bytes;   /* what other processes and tmpfs hold of the limit that leaves least */
};

size_t budget_limit_bytes(struct memory_limit option, const struct cgroup_reading *cgroup,
                          size_t machine_bytes);

struct budget budget_for(size_t limit_bytes, const struct cgroup_reading *cgroup, struct resident resident);
