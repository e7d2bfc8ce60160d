/* Turning the host's mappings and threads into jobs for the markers.
 *
 * A mapping with much in it is watched by the tracker: it is scanned once, and after that only where it was
 * written. Every other is scanned whole in the last stop, and beforehand only to shorten that stop. */
#pragma once

#include "mark/jobs.h"
#include "os/self.h"
#include "roots/mappings.h"
#include "track/tracker.h"

struct range_list {
  struct range *items;
  size_t count, capacity;
};

/* All zeros at first. The lists keep their memory from cycle to cycle. */
struct root_scan {
  struct root_list mappings;
  struct range_list worth_watching, watched; /* in order of address */
};

enum root_pass {
  ROOTS_FIRST,   /* everything; arms what is watched */
  ROOTS_AGAIN,   /* what may have changed; arms what is watched */
  ROOTS_STOPPED, /* what may have changed */
};

struct root_sink {
  void *context;
  void (*job)(void *context, struct job job);
  range_visitor *words; /* aligned words in gleaner's own memory */
};

/* The calls below use the mappings as they were last read. */

/* Whether any mapping is worth watching. */
bool root_scan_choose(struct root_scan *scan, struct self *self, const struct tracker *tracker);
/* With the world stopped: a range that is no longer a whole mapping would be split from its neighbours. */
void root_scan_watch(struct root_scan *scan, const struct tracker *tracker);

/* With no tracker, nothing counts as watched. Returns the bytes of the jobs. */
size_t root_scan_mappings(const struct root_scan *scan, struct self *self, const struct tracker *tracker,
                          enum root_pass pass, const struct root_sink *sink);

/* With the world stopped: the live parts of stacks, and what the kernel holds. `own_registers` is where the
 * caller's are saved, or 0 on a worker. */
void root_scan_threads(const struct root_scan *scan, struct self *self, uintptr_t own_registers,
                       const struct root_sink *sink);
