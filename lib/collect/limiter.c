/* The CPU limiter's ledger. */
#include "collect/limiter.h"

/* A host that mostly sleeps pays slowly by the clock, so that it is not left without cycles. */
static uint64_t paid_ns(const struct limiter *limiter, uint64_t cycle_cpu_ns, struct limiter_time now) {
  uint64_t host_ns = saturating_sub(now.process_cpu_ns, limiter->since.process_cpu_ns + cycle_cpu_ns);
  return max_size(host_ns, saturating_sub(now.wall_ns, limiter->since.wall_ns + cycle_cpu_ns) / 8);
}

void limiter_end_cycle(struct limiter *limiter, uint64_t cycle_cpu_ns, struct limiter_time now) {
  /* Time with no collection is not saved up, and debt from when there was room is not held against it. */
  uint64_t old_ns =
      min_size(saturating_sub(limiter->debt_ns, paid_ns(limiter, cycle_cpu_ns, now)), LIMITER_ALLOWANCE_NS);
  *limiter = (struct limiter){old_ns + cycle_cpu_ns, now};
}

void limiter_forgive(struct limiter *limiter, uint64_t cpu_ns) {
  limiter->debt_ns = saturating_sub(limiter->debt_ns, cpu_ns);
}

uint64_t limiter_rest_ns(const struct limiter *limiter, struct limiter_time now) {
  return saturating_sub(limiter->debt_ns, paid_ns(limiter, 0, now) + LIMITER_ALLOWANCE_NS);
}
