/* Medians, and the ratio of two series of measurements with its confidence interval.
 *
 * Each pair gives the logarithm of a ratio, in which a slow spell of the machine cancels. The estimate is
 * their mean without the highest and the lowest tenth, and the interval is Tukey and McLaughlin's for such a
 * mean: Student's, from the variance with those tenths moved in to the nearest value that was kept.
 * Bonferroni's rule shares the chance of error among the intervals of a report. */
#include "statistics.h"

#include "../report/array.h"

#include <math.h>
#include <stdlib.h>

/* Repeating a run does not average out the layout of memory, which a longer file name is enough to change. */
static const double LEAST_MARGIN = 0.01;

static int compare_doubles(const void *first, const void *second) {
  return ORDER_OF(*(const double *)first, *(const double *)second);
}

struct spread statistics_spread(const double *values, size_t count) {
  double *sorted = array_copy(values, count * sizeof *values);
  array_sort(sorted, count, sizeof *sorted, compare_doubles);
  struct spread spread = {(sorted[(count - 1) / 2] + sorted[count / 2]) / 2, sorted[0], sorted[count - 1]};
  free(sorted);
  return spread;
}

/* The chance that |t| < sqrt(degrees) * tan(angle). For whole degrees that is a finite series. */
static double chance_within(double angle, size_t degrees) {
  size_t odd = degrees % 2;
  double cosine = cos(angle), term = odd ? cosine : 1, sum = 0;
  for (size_t power = odd; power + 2 <= degrees; power += 2) {
    sum += term;
    term *= cosine * cosine * (double)(power + 1) / (double)(power + 2);
  }
  return odd ? (angle + sin(angle) * sum) / M_PI_2 : sin(angle) * sum;
}

double statistics_t_quantile(double chance, size_t degrees_of_freedom) {
  double low = 0, high = M_PI_2;
  for (int step = 0; step < 50; step++) {
    double middle = (low + high) / 2;
    *(1 - chance_within(middle, degrees_of_freedom) > chance ? &low : &high) = middle;
  }
  return sqrt((double)degrees_of_freedom) * tan(high);
}

static double mean_of(const double *values, size_t count) {
  double sum = 0;
  for (size_t i = 0; i < count; i++) sum += values[i];
  return sum / (double)count;
}

/* Changes the sorted values. */
static double trimmed_standard_error(double *sorted, size_t count, size_t trimmed) {
  for (size_t i = 0; i < trimmed; i++) {
    sorted[i] = sorted[trimmed];
    sorted[count - 1 - i] = sorted[count - 1 - trimmed];
  }
  double mean = mean_of(sorted, count), squares = 0, kept = (double)(count - 2 * trimmed);
  for (size_t i = 0; i < count; i++) squares += (sorted[i] - mean) * (sorted[i] - mean);
  return sqrt(squares / (kept * (kept - 1)));
}

struct ratio statistics_ratio(const double *values, const double *baseline, size_t count, double confidence,
                              size_t intervals) {
  struct ratio ratio = {NAN, NAN, NAN};
  for (size_t i = 0; i < count; i++)
    if (!(values[i] > 0 && baseline[i] > 0)) return ratio;
  if (!count) return ratio;

  double *logarithms = ARRAY_NEW(double, count);
  for (size_t i = 0; i < count; i++) logarithms[i] = log(values[i] / baseline[i]);
  array_sort(logarithms, count, sizeof *logarithms, compare_doubles);
  size_t trimmed = count / 10, kept = count - 2 * trimmed;
  ratio.value = exp(mean_of(logarithms + trimmed, kept));
  if (kept > 1) {
    double t = statistics_t_quantile((1 - confidence) / (double)intervals, kept - 1);
    double factor = exp(fmax(t * trimmed_standard_error(logarithms, count, trimmed), LEAST_MARGIN));
    ratio.low = ratio.value / factor;
    ratio.high = ratio.value * factor;
  }
  free(logarithms);
  return ratio;
}

enum verdict statistics_verdict(struct ratio ratio) {
  if (isnan(ratio.low)) return VERDICT_TOO_FEW_RUNS;
  if (ratio.high < 1) return VERDICT_LOWER;
  return ratio.low > 1 ? VERDICT_HIGHER : VERDICT_NO_CLEAR_DIFFERENCE;
}
