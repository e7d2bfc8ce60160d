/* The budget's arithmetic. */
#include "collect/budget.h"

static size_t percent_of(uint64_t bytes, uint64_t percent) {
  return bytes / 100 * percent + bytes % 100 * percent / 100;
}

size_t budget_limit_bytes(struct memory_limit option, const struct cgroup_reading *cgroup,
                          size_t machine_bytes) {
  if (option.kind == LIMIT_OFF) return 0;
  if (option.kind == LIMIT_BYTES) return option.amount;
  uint64_t percent = option.kind == LIMIT_AUTO ? BUDGET_CGROUP_PERCENT : option.amount;
  if (cgroup->limit_count) return max_size(percent_of(cgroup->limits[0].bytes, percent), 1);
  return option.kind == LIMIT_AUTO ? 0 : percent_of(machine_bytes, percent);
}

struct budget budget_for(size_t limit_bytes, const struct cgroup_reading *cgroup, struct resident resident) {
  if (!limit_bytes) return (struct budget){0};
  /* Code counts, since it is needed again at once. A big mapped file does not: the kernel makes room. */
  size_t file_bytes = min_size(resident.file_bytes, max_size(limit_bytes / 16, 8 * MIB));
  struct budget budget = {limit_bytes, limit_bytes, resident.own_bytes + file_bytes, 0};
  for (size_t i = 0; i < cgroup->limit_count; i++) {
    const struct cgroup_limit *limit = &cgroup->limits[i];
    /* Whoever asks for more than the usual share of a cgroup gets it, up to all of it. */
    size_t share_bytes =
        clamp_size(limit_bytes, percent_of(limit->bytes, BUDGET_CGROUP_PERCENT), limit->bytes);
    size_t others_bytes = saturating_sub(limit->held_bytes, resident.own_bytes);
    size_t left_bytes = max_size(saturating_sub(share_bytes, others_bytes), 1);
    if (left_bytes >= budget.allowed_bytes) continue;
    budget.allowed_bytes = left_bytes;
    budget.others_bytes = others_bytes;
  }
  return budget;
}
