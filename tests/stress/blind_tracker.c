/* Stands in for lib/track/tracker.c, with a tracker that never reports a written page. */
#include "track/tracker.h"

static bool report_nothing(struct range range, bool arm, range_visitor *visit, void *context) {
  (void)range;
  (void)arm;
  (void)visit;
  (void)context;
  return true;
}

static void disarm_nothing(struct range range) {
  (void)range;
}

static void close_nothing(void) {}

const struct tracker *tracker_open(enum tracker_choice choice) {
  static const struct tracker blind = {
      .name = "blind", .close = close_nothing, .collect_heap = report_nothing, .disarm_heap = disarm_nothing};
  (void)choice;
  return &blind;
}
