/* Choosing a write tracker. */
#include "track/tracker.h"

const struct tracker *tracker_open(enum tracker_choice choice) {
  /* mprotect is never chosen unasked: a program can notice it. */
  const struct tracker *tracker = choice == TRACKER_MPROTECT ? &tracker_mprotect : &tracker_userfaultfd;
  return choice != TRACKER_NONE && tracker->open() ? tracker : NULL;
}
