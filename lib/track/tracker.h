/* Write tracking: which pages has the host written since they were last scanned?
 *
 * TRACK-SOUND: a page that was not provably armed, from before its last scan until now, is reported.
 *
 * One thread, the worker that runs the cycle, makes all calls but will_write and after_fork_in_child. */
#pragma once

#include "base/bits.h"
#include "base/options.h"

enum arming { ARMING_CLEAN, ARMING_MAY_HAVE_LOST, ARMING_FAILED };

struct tracker {
  const char *name;

  /* Takes what the tracker needs, and proves by a trial that it works. Lasts until close. */
  bool (*open)(void);
  void (*close)(void);

  /* Reports the pages of a mapped range of the heap that may hold data and are not armed: at first all, later
   * those written. With `arm` it arms them before it reports them. False if tracking has failed. */
  bool (*collect_heap)(struct range range, bool arm, range_visitor *visit, void *context);

  /* Ends tracking in a mapped range of the heap, so that writes are cheap again. */
  void (*disarm_heap)(struct range range);

  /* With the world stopped: asks to track a whole private mapping. False if it will not be. May be NULL. */
  bool (*watch_root)(struct range mapping);
  /* As collect_heap, for part of a watched mapping that may have been moved or replaced since. */
  bool (*collect_root)(struct range range, bool arm, range_visitor *visit, void *context);
  /* Ends tracking of all watched mappings. May be NULL. */
  void (*forget_roots)(void);

  /* From a host thread, while pages may be armed: this range of the heap is about to be written, or the host
   * is about to change its protection. NULL for a tracker whose faults cost little and whose arming the host
   * cannot notice; any other disarms the range before it returns. Safe in a signal handler. */
  void (*will_write)(struct range range);

  /* NULL unless the tracker can only arm the whole process at once. Such a one ignores `arm`, and watches
   * only anonymous mappings. To arm again, the cycle stops the world, calls before_rearming, collects
   * everything and calls arm_all, which says whether a write may have fallen between the two. */
  void (*before_rearming)(void);
  enum arming (*arm_all)(void);
  /* After collecting: false if what was reported is not to be trusted. May be NULL. */
  bool (*is_intact)(void);

  /* The child has no worker, and must run as if nothing were armed. May be NULL. */
  void (*after_fork_in_child)(void);
};

extern const struct tracker tracker_userfaultfd, tracker_soft_dirty, tracker_mprotect;
/* Only a name: the host reports its own writes (collect/barrier.c), and there is nothing to open or arm. */
extern const struct tracker tracker_barrier;

/* Opens the chosen tracker, or for TRACKER_AUTO the first that works. NULL means marking in one stop. */
const struct tracker *tracker_open(enum tracker_choice choice);
