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
  size_t root_bytes;       /* of the mappings */
  size_t unwatched_bytes;  /* the part of the last round's roots that no round can save the last stop */
  size_t word_bytes;       /* of the roots that a stop reads word by word; at first the last cycle's */
  size_t early_bytes;      /* marked by the first round; SIZE_MAX if there are no rounds */
  size_t snapshot_bytes;   /* live when new blocks became black; SIZE_MAX if they are white */
  uint64_t one_stop_ns;    /* what marking in one stop took, or would have */
  uint64_t stop_budget_ns; /* kept from cycle to cycle: what the first try at the last stop may take */
};

/* On CYCLE_COMPLETED the world is stopped, and every block that can be reached is marked. */
enum cycle_result marking_run(struct marking *marking);

/* With the world still stopped. False if the verifier found a block that marking missed. */
bool marking_verify(struct marking *marking);
/* In the barrier's first stop, before anything is marked: shows the verifier what can be reached then. */
void marking_verify_snapshot(struct marking *marking);

/* The two ways, in rounds.c and snapshot.c. Each tries its last stop so often with a limit on its time. */
enum { MOST_LIMITED_STOPS = 4 };
enum cycle_result marking_by_pages(struct marking *marking);
enum cycle_result marking_by_barrier(struct marking *marking);

/* The steps that they share. */

bool marking_must_give_up(void);
enum cycle_result marking_read_roots(struct marking *marking, bool stopped);
/* Turns roots into jobs. */
struct root_sink marking_sink(struct marking *marking);
/* Returns their bytes. */
size_t marking_queue_mappings(struct marking *marking, enum root_pass pass);
/* Marks until nothing is grey. False if time ran out, or the cycle must be given up. */
bool marking_follow(struct marking *marking, bool stopped, uint64_t deadline_ns);
/* The same, after shading what callbacks hold. */
bool marking_drain(struct marking *marking, bool stopped, uint64_t deadline_ns);
