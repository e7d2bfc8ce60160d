/* What the cases share. */
#include "api_case.h"

struct gleaner_counters counters_now(void) {
  struct gleaner_counters counters;
  CHECK(gleaner_get_counters(&counters, sizeof counters) == sizeof counters);
  return counters;
}

void collect_fully(void) {
  scrub();
  CHECK(gleaner_collect() && gleaner_collect());
}

static size_t percent_lost_from(void **slots) {
  witnesses_forget();
  witnesses_fill(slots);
  collect_fully();
  size_t percent = witnesses_lost_percent();
  explicit_bzero(slots, WITNESSES * sizeof *slots);
  return percent;
}

void slots_are_searched(void **slots) {
  CHECK(percent_lost_from(slots) == 0);
}

void slots_are_not_searched(void **slots) {
  CHECK(percent_lost_from(slots) >= 50);
}
