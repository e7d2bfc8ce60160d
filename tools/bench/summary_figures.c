/* What the samples come to, as numbers. */
#include "summary.h"

#include "../command.h"
#include "base/bits.h"

#include <math.h>
#include <stdlib.h>

const struct figure_kind FIGURE_KINDS[FIGURE_FIRST_OWN] = {
    [FIGURE_WALL_SECONDS] = {"wall_seconds", "Wall time", UNIT_SECONDS},
    [FIGURE_CPU_SECONDS] = {"cpu_seconds", "CPU time", UNIT_SECONDS},
    [FIGURE_PEAK_RSS_BYTES] = {"peak_rss_bytes", "Peak RSS", UNIT_BYTES},
    [FIGURE_MINOR_FAULTS] = {"minor_faults", "Page faults", UNIT_COUNT},
    [FIGURE_MAJOR_FAULTS] = {"major_faults", "Major", UNIT_COUNT},
    [FIGURE_CYCLES] = {"cycles", "Cycles", UNIT_COUNT},
    [FIGURE_PAUSE_MAX_NS] = {"pause_max_ns", "Max pause", UNIT_NANOSECONDS},
    [FIGURE_PAUSE_TOTAL_NS] = {"pause_total_ns", "Paused", UNIT_NANOSECONDS},
    [FIGURE_RECLAIMED_BYTES] = {"reclaimed_bytes", "Reclaimed", UNIT_BYTES},
};

bool summary_compares(const struct bench *bench, enum figure figure) {
  return figure <= FIGURE_PEAK_RSS_BYTES ||
         (figure >= FIGURE_FIRST_OWN && figure < FIGURE_FIRST_OWN + bench->settings.figures.count);
}

/* One for each run, which the caller frees. NULL if the contender failed, or some run did not give it. */
static double *values_of(const struct contender *contender, enum figure figure) {
  if (contender->outcome) return NULL;
  foreach (sample, contender->samples)
    if (isnan(sample->figures[figure])) return NULL;
  double *values = ARRAY_NEW(double, contender->samples.count);
  for (size_t i = 0; i < contender->samples.count; i++)
    values[i] = contender->samples.items[i].figures[figure];
  return values;
}

struct spread summary_spread(const struct contender *contender, enum figure figure) {
  double *values = values_of(contender, figure);
  struct spread spread =
      values ? statistics_spread(values, contender->samples.count) : (struct spread){NAN, NAN, NAN};
  free(values);
  return spread;
}

static size_t count_intervals(const struct bench *bench) {
  size_t others = 0, figures = 0;
  foreach (contender, bench->contenders) others += contender != bench->baseline && !contender->outcome;
  for (enum figure figure = 0; figure < FIGURE_COUNT; figure++) figures += summary_compares(bench, figure);
  return others * figures;
}

struct ratio summary_ratio(const struct bench *bench, const struct contender *contender, enum figure figure) {
  double *values = values_of(contender, figure), *baseline = values_of(bench->baseline, figure);
  size_t pairs = values && baseline && contender != bench->baseline
                     ? min_size(contender->samples.count, bench->baseline->samples.count)
                     : 0;
  struct ratio ratio =
      statistics_ratio(values, baseline, pairs, bench->settings.confidence, count_intervals(bench));
  free(baseline);
  free(values);
  return ratio;
}

const struct sample *summary_typical_run(const struct contender *contender) {
  if (contender->outcome) return NULL;
  double median = summary_spread(contender, FIGURE_PEAK_RSS_BYTES).median, least = INFINITY;
  const struct sample *nearest = NULL;
  foreach (sample, contender->samples) {
    double distance = fabs(sample->figures[FIGURE_PEAK_RSS_BYTES] - median);
    if (distance < least) nearest = sample;
    least = fmin(least, distance);
  }
  return nearest;
}

/* With at least three significant digits. */
static char *scaled(double value, const char *suffix) {
  double size = fabs(value);
  if (size < 1) return command_format("%.3g%s", value, suffix);
  return command_format("%.*f%s", (size < 9.995) + (size < 99.95), value, suffix);
}

char *summary_quantity(double value, enum unit unit) {
  if (isnan(value)) return command_format("%s", "");
  if (value == 0 || unit == UNIT_COUNT) return command_format("%.0f", value);
  if (unit == UNIT_PLAIN) return scaled(value, "");
  if (unit == UNIT_BYTES) return value < GIB ? scaled(value / MIB, " MiB") : scaled(value / GIB, " GiB");
  double seconds = unit == UNIT_NANOSECONDS ? value / 1e9 : value;
  return seconds < 0.9995 ? scaled(seconds * 1e3, " ms") : scaled(seconds, " s");
}
