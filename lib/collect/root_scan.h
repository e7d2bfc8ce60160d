/* Turning the host's mappings and threads into jobs for the markers.
 *
 * A mapping with much in it is watched by the tracker: it is scanned once, and after that only where it was
 * written. Every other is scanned whole in the last stop, and beforehand only to shorten that stop.
 *
 * Declared roots are listed only in stops. Between stops the last list serves, which may be stale: it is only
 * read through the kernel, and the last stop has a fresh one. WATCHED-THROUGHOUT: a declared range counts as
 * watched only while every list since the first has had exactly that range. So one that is added, changed or
 * removed and added again during marking is scanned whole in the last stop. */
#pragma once

#include "mark/jobs.h"
#include "os/self.h"
#include "roots/declared.h"
#include "track/tracker.h"

struct range_list {
  struct range *items;
  size_t count, capacity;
};

/* All zeros at first. The lists keep their memory from cycle to cycle. */
struct root_scan {
  struct root_list mappings;
  struct range_list worth_watching, watched; /* in order of address, unless declared */
  struct declared_roots declared;
  bool is_declared; /* those are the roots, and not the mappings */
};

enum root_pass {
  ROOTS_FIRST,   /* everything; arms what is watched */
  ROOTS_AGAIN,   /* what may have changed; arms what is watched */
  ROOTS_STOPPED, /* what may have changed */
};

struct root_sink {
  void *context;
  void (*job)(void *context, struct job job);
  range_visitor *words; /* aligned words that are known to be readable */
};

/* More roots, for a layer above: called in each stop that lists the threads' roots. */
extern HIDDEN void (*root_scan_extra)(const struct root_sink *sink);

/* Reads the roots afresh, or as far as it can unless the world is `stopped`. Returns as root_list_read does.
 */
long root_scan_read(struct root_scan *scan, bool stopped, uintptr_t own_registers, bool write_protected);

/* The calls below use the roots as they were last read. */

struct root_bytes {
  size_t all;
  size_t for_last_stop; /* of those, what is not watched and will be scanned again whatever the host does */
};

/* With no tracker, nothing counts as watched. Returns the bytes of the jobs. */
struct root_bytes root_scan_mappings(const struct root_scan *scan, struct self *self,
                                     const struct tracker *tracker, enum root_pass pass,
                                     const struct root_sink *sink);

/* With the world stopped: the live parts of stacks, and what the kernel holds. `own_registers` is where the
 * caller's are saved, or 0 on a worker. */
void root_scan_threads(const struct root_scan *scan, struct self *self, uintptr_t own_registers,
                       const struct root_sink *sink);

/* The same, and whatever else the host can change or unmap without the explicit barrier. */
void root_scan_unguarded(const struct root_scan *scan, struct self *self, uintptr_t own_registers,
                         const struct root_sink *sink);
