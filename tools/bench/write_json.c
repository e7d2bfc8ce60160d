/* A comparison as JSON. */
#include "writers.h"

#include "../report/json_values.h"
#include "../report/printable.h"

#include <math.h>

static const char *const VERDICT_KEYS[] = {[VERDICT_TOO_FEW_RUNS] = "too few runs",
                                           [VERDICT_NO_CLEAR_DIFFERENCE] = "no clear difference",
                                           [VERDICT_LOWER] = "lower",
                                           [VERDICT_HIGHER] = "higher"};

static json_t *number_value(double number) {
  if (!isfinite(number)) return json_null();
  return fabs(number) < 1e15 && number == floor(number) ? json_integer((json_int_t)number)
                                                        : json_real(number);
}

static json_t *text_value(const char *raw) {
  return raw ? json_taking(printable(raw)) : json_null();
}

static json_t *words_value(char **words) {
  json_t *array = json_array();
  for (; words && *words; words++) json_add(array, text_value(*words));
  return array;
}

static json_t *strings_value(string_list strings) {
  json_t *array = json_array();
  foreach (string, strings) json_add(array, text_value(*string));
  return array;
}

static json_t *ratio_value(struct ratio ratio) {
  if (isnan(ratio.value)) return json_null();
  return json_pack("{so so so ss}", "value", number_value(ratio.value), "low", number_value(ratio.low),
                   "high", number_value(ratio.high), "verdict", VERDICT_KEYS[statistics_verdict(ratio)]);
}

static json_t *figure_value(const struct bench *bench, const struct contender *contender,
                            enum figure figure) {
  struct spread spread = summary_spread(contender, figure);
  if (isnan(spread.median)) return json_null();
  json_t *samples = json_array();
  foreach (sample, contender->samples) json_add(samples, number_value(sample->figures[figure]));
  json_t *value = json_pack("{so so so so}", "median", number_value(spread.median), "min",
                            number_value(spread.min), "max", number_value(spread.max), "samples", samples);
  if (summary_compares(bench, figure))
    json_put(value, "ratio", ratio_value(summary_ratio(bench, contender, figure)));
  return value;
}

static json_t *series_value(const struct sample *sample) {
  if (!sample) return json_null();
  json_t *seconds = json_array(), *bytes = json_array();
  foreach (point, sample->rss) {
    json_add(seconds, number_value(round(point->seconds * 1e4) / 1e4));
    json_add(bytes, number_value(point->bytes));
  }
  return json_pack("{so so}", "seconds", seconds, "bytes", bytes);
}

static json_t *result_value(const struct bench *bench, const struct contender *contender) {
  json_t *result = json_pack("{ss ss ss? so so so sb sI so}", "allocator", contender->name, "status",
                             OUTCOME_NAMES[contender->outcome].key, "reason", contender->reason, "library",
                             text_value(contender->library), "settings", strings_value(contender->settings),
                             "command", words_value(contender->command), "verified",
                             contender->served_programs && contender->outcome != OUTCOME_NOT_SERVING, "runs",
                             (json_int_t)(contender->outcome ? 0 : contender->samples.count), "notes",
                             strings_value(contender->notes));
  enum figure figure = 0;
  for (; figure < FIGURE_FIRST_OWN; figure++)
    json_put(result, FIGURE_KINDS[figure].key, figure_value(bench, contender, figure));
  json_t *own = json_object();
  foreach (each, bench->settings.figures) json_put(own, each->name, figure_value(bench, contender, figure++));
  json_put(result, "figures", own);
  json_put(result, "rss_over_time", series_value(summary_typical_run(contender)));
  return result;
}

void bench_write_json(const struct bench *bench, const struct summary *summary, FILE *stream) {
  const struct bench_settings *settings = &bench->settings;
  json_t *results = json_array(), *missing = json_array();
  foreach (contender, bench->contenders) json_add(results, result_value(bench, contender));
  foreach (each, bench->missing)
    json_add(missing, json_pack("{ss ss}", "allocator", each->name, "package", each->package));
  json_t *document = json_made(json_pack(
      "{si so ss? ss ss sI sI sf sb so so so}", "schema", 1, "command", words_value(settings->command),
      "client", summary->client, "machine", summary->machine, "baseline", bench->baseline->name, "warmups",
      (json_int_t)settings->warmups, "seed", (json_int_t)settings->seed, "confidence", settings->confidence,
      "interrupted", bench->interruption != 0, "results", results, "missing", missing, "notes",
      strings_value(summary->notes)));
  json_dumpf(document, stream, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
  fputc('\n', stream);
  json_decref(document);
}
