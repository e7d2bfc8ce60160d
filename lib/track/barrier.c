/* The explicit barrier among the trackers. It watches no pages: lib/collect/barrier.c does its work. */
#include "track/tracker.h"

const struct tracker tracker_barrier = {.name = "barrier"};
