/* Sizes and times, rounded for people to read. */
#include "units.h"

#include <stdio.h>

static struct shown scale(uint64_t number, double step, const char *const *units) {
  struct shown shown;
  double value = (double)number;
  const char *const *unit = units;
  for (; value >= step - 0.05 && unit[1]; unit++) value /= step;
  snprintf(shown.text, sizeof shown.text, "%.*f %s", unit != units, value, *unit);
  return shown;
}

struct shown units_bytes(uint64_t bytes) {
  return scale(bytes, 1024, (const char *[]){"B", "KiB", "MiB", "GiB", "TiB", "PiB", NULL});
}

struct shown units_duration(uint64_t ns) {
  return scale(ns, 1000, (const char *[]){"ns", "us", "ms", "s", NULL});
}

struct shown units_count(uint64_t count) {
  struct shown shown;
  snprintf(shown.text, sizeof shown.text, "%lu", count);
  return shown;
}
