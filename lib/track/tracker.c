/* Choosing a write tracker. */
#include "track/tracker.h"

static const struct tracker *try_tracker(const struct tracker *tracker) {
  return tracker->open() ? tracker : NULL;
}

const struct tracker *tracker_open(enum tracker_choice choice) {
  /* mprotect is never chosen unasked: a program can notice it. */
  if (choice == TRACKER_MPROTECT) return try_tracker(&tracker_mprotect);
  const struct tracker *tracker = NULL;
  if (choice == TRACKER_AUTO || choice == TRACKER_USERFAULTFD) tracker = try_tracker(&tracker_userfaultfd);
  if (!tracker && (choice == TRACKER_AUTO || choice == TRACKER_SOFT_DIRTY))
    tracker = try_tracker(&tracker_soft_dirty);
  return tracker;
}
