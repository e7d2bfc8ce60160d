/* Medians, and the ratio of two series of measurements with its confidence interval. */
#pragma once

#include <stddef.h>

struct spread {
  double median, min, max;
};

/* The count must not be 0. */
struct spread statistics_spread(const double *values, size_t count);

/* The t that Student's distribution exceeds, on either side, with that chance. */
double statistics_t_quantile(double chance, size_t degrees_of_freedom);

struct ratio {
  double value;     /* NAN if there is no pair, or a measurement is not above 0 */
  double low, high; /* NAN if there are fewer than two pairs */
};

/* The two series are in pairs, measured at about the same time. The interval is one of `intervals`, which all
 * hold together with the given confidence. */
struct ratio statistics_ratio(const double *values, const double *baseline, size_t count, double confidence,
                              size_t intervals);

enum verdict { VERDICT_TOO_FEW_RUNS, VERDICT_NO_CLEAR_DIFFERENCE, VERDICT_LOWER, VERDICT_HIGHER };

enum verdict statistics_verdict(struct ratio ratio);
