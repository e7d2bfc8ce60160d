/* The CPU limiter: where live data leaves next to no room under the memory limit, cycles would follow each
 * other without end. Each then has to be paid for by as much time for the host. Pure arithmetic. */
#pragma once

#include "base/bits.h"

/* What collection may be ahead by: over two seconds it then has little more than half. */
#define LIMITER_ALLOWANCE_NS (100 * MILLISECOND_NS)

/* The clocks at one moment. */
struct limiter_time {
  uint64_t wall_ns, process_cpu_ns;
};

/* All zeros at first. */
struct limiter {
  uint64_t debt_ns; /* collection's time less the host's, when the last cycle ended */
  struct limiter_time since;
};

void limiter_end_cycle(struct limiter *limiter, uint64_t cycle_cpu_ns, struct limiter_time now);

/* Takes part of the last cycle off the debt. */
void limiter_forgive(struct limiter *limiter, uint64_t cpu_ns);

/* How much longer the host must run before the next cycle. */
uint64_t limiter_rest_ns(const struct limiter *limiter, struct limiter_time now);
