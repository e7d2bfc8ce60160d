/* The marking of one cycle, from the roots to the stop in which nothing grey is left. */
#pragma once

#include "collect/cycle.h"
#include "collect/root_scan.h"

struct marking {
  struct cycle_request request; /* its tracker becomes NULL if it fails */
  struct cycle_record record;
  struct root_scan roots;
  struct self self;
  bool has_black;          /* some of the heap may have been scanned */
  size_t root_bytes;       /* of all roots */
  uint64_t one_stop_ns;    /* what marking in one stop took, or would have */
  uint64_t stop_budget_ns; /* kept from cycle to cycle: what the first try at the last stop may take */
};

/* On CYCLE_COMPLETED the world is stopped, and every block that can be reached is marked. */
enum cycle_result marking_run(struct marking *marking);

/* With the world still stopped. False if the verifier found a block that marking missed. */
bool marking_verify(struct marking *marking);
