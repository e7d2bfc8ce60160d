/* Controlling the collector, and reading its counters. */
#include "api/api.h"

#include "collect/collector.h"
#include "collect/schedule.h"
#include "os/log.h"

int api_collect(void) {
  collector_enter();
  bool collected = collector_depth == 1 && schedule_collect_now();
  log_flush();
  collector_leave();
  return collected;
}

const char *api_version(void) {
  return GLEANER_VERSION;
}
