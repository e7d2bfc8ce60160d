/* The intervals of `gleaner bench` hold as often as they claim, on seeded noise of several kinds. */
#include "bench/statistics.h"

#include "../stress/random.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

enum { TRIALS = 2000, MOST_RUNS = 40 };
enum noise { NOISE_NORMAL, NOISE_SKEWED, NOISE_OUTLIERS, NOISE_DRIFT, NOISE_COUNT };

static double uniform(struct random *random) {
  return (random_below(random, 1U << 30) + 0.5) / (1U << 30);
}

/* The times of a program that takes one second on a quiet machine. */
static void simulate(double *times, size_t runs, enum noise noise, double factor, struct random *random) {
  for (size_t i = 0; i < runs; i++) {
    double radius = sqrt(-2 * log(uniform(random)));
    times[i] = factor * exp(0.05 * radius * cos(2 * M_PI * uniform(random)));
    if (noise == NOISE_SKEWED) times[i] *= 1 - 0.2 * log(uniform(random));
    if (noise == NOISE_OUTLIERS && uniform(random) < 0.05) times[i] *= 4;
    if (noise == NOISE_DRIFT) times[i] *= 1 + (double)i / 4;
  }
}

/* The share of trials in which all of the intervals against one baseline hold `tested`. */
static double share_holding(double tested, double factor, size_t runs, enum noise noise, size_t intervals) {
  struct random random = {runs * NOISE_COUNT + noise};
  int held = 0;
  for (int trial = 0; trial < TRIALS; trial++) {
    double baseline[MOST_RUNS], times[MOST_RUNS];
    simulate(baseline, runs, noise, 1, &random);
    int all = 1;
    for (size_t i = 0; i < intervals; i++) {
      simulate(times, runs, noise, factor, &random);
      struct ratio ratio = statistics_ratio(times, baseline, runs, 0.95, intervals);
      all &= ratio.low <= tested && tested <= ratio.high;
    }
    held += all;
  }
  return (double)held / TRIALS;
}

static void quantiles_match_the_tables(void **state) {
  (void)state;
  static const struct {
    double chance;
    size_t degrees;
    double t;
  } ROWS[] = {{0.05, 1, 12.706}, {0.05, 2, 4.303},   {0.05, 3, 3.182},  {0.05, 9, 2.262},
              {0.01, 4, 4.604},  {0.001, 30, 3.646}, {0.05, 120, 1.980}};
  for (size_t i = 0; i < sizeof ROWS / sizeof ROWS[0]; i++)
    assert_float_equal(statistics_t_quantile(ROWS[i].chance, ROWS[i].degrees), ROWS[i].t, 0.001);
}

static void intervals_hold_for_any_number_of_runs(void **state) {
  (void)state;
  static const size_t RUNS[] = {2, 3, 5, 10, 19, 40};
  for (enum noise noise = 0; noise < NOISE_COUNT; noise++) {
    for (size_t i = 0; i < sizeof RUNS / sizeof RUNS[0]; i++) {
      double share = share_holding(1.3, 1.3, RUNS[i], noise, 1);
      if (share < 0.935 || (noise == NOISE_NORMAL && share > 0.965))
        fail_msg("noise %d, %zu runs: %.3f of the intervals held", noise, RUNS[i], share);
    }
  }
}

/* At 95% each, fifteen would hold together in little more than half of the reports. */
static void many_intervals_hold_together(void **state) {
  (void)state;
  assert_true(share_holding(1, 1, 10, NOISE_NORMAL, 15) > 0.935);
}

static void a_slowdown_is_found_through_drift_and_outliers(void **state) {
  (void)state;
  assert_true(share_holding(1, 1.15, 10, NOISE_NORMAL, 1) < 0.01);
  assert_true(share_holding(1, 1.15, 10, NOISE_DRIFT, 1) < 0.01);
  assert_true(share_holding(1, 1.15, 40, NOISE_OUTLIERS, 1) < 0.15);
}

static void few_or_odd_measurements_claim_nothing(void **state) {
  (void)state;
  const double ones[] = {1, 1, 1}, twos[] = {2, 2, 2}, nearly[] = {1.002, 1.002, 1.002}, zero[] = {1, 0, 1};
  assert_float_equal(statistics_ratio(twos, ones, 1, 0.95, 1).value, 2, 1e-6);
  assert_int_equal(statistics_verdict(statistics_ratio(twos, ones, 1, 0.95, 1)), VERDICT_TOO_FEW_RUNS);
  assert_int_equal(statistics_verdict(statistics_ratio(twos, ones, 3, 0.95, 1)), VERDICT_HIGHER);
  assert_int_equal(statistics_verdict(statistics_ratio(ones, twos, 3, 0.95, 1)), VERDICT_LOWER);
  assert_int_equal(statistics_verdict(statistics_ratio(nearly, ones, 3, 0.95, 1)),
                   VERDICT_NO_CLEAR_DIFFERENCE);
  assert_true(isnan(statistics_ratio(ones, zero, 3, 0.95, 1).value));
  assert_true(isnan(statistics_ratio(ones, ones, 0, 0.95, 1).value));
}

static void medians_of_odd_and_even_counts(void **state) {
  (void)state;
  const double values[] = {9, 1, 5, 2};
  struct spread spread = statistics_spread(values, 4);
  assert_true(spread.median == 3.5 && spread.min == 1 && spread.max == 9);
  assert_true(statistics_spread(values, 3).median == 5 && statistics_spread(values, 1).median == 9);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(quantiles_match_the_tables),
      cmocka_unit_test(intervals_hold_for_any_number_of_runs),
      cmocka_unit_test(many_intervals_hold_together),
      cmocka_unit_test(a_slowdown_is_found_through_drift_and_outliers),
      cmocka_unit_test(few_or_odd_measurements_claim_nothing),
      cmocka_unit_test(medians_of_odd_and_even_counts),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
