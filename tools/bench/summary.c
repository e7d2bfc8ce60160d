/* What the samples come to, as the tables and sentences that every format shares. */
#include "summary.h"

#include "../command.h"
#include "../report/printable.h"
#include "base/compiler.h"

#include <ctype.h>
#include <math.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>

enum { FEW_RUNS = 5 };
static const double WIDE_SPREAD = 1.5, SHORT_SECONDS = 0.02;

const struct outcome_name OUTCOME_NAMES[] = {
    [OUTCOME_OK] = {"ok", ""},
    [OUTCOME_CRASHED] = {"crashed", "crashed"},
    [OUTCOME_FAILED] = {"failed", "failed"},
    [OUTCOME_TIMED_OUT] = {"timed_out", "timed out"},
    [OUTCOME_OVER_MEMORY_CAP] = {"over_memory_cap", "over the memory cap"},
    [OUTCOME_DIFFERENT_OUTPUT] = {"different_output", "different output"},
    [OUTCOME_NOT_SERVING] = {"not_serving", "not serving malloc"},
    [OUTCOME_NOT_RUN] = {"not_run", "not run"},
};

/* Takes over the piece. */
static void append(char **text, const char *separator, char *piece) {
  char *longer = command_format("%s%s%s", *text ? *text : "", *text ? separator : "", piece);
  free(piece);
  free(*text);
  *text = longer;
}

static char *quote_for_shell(const char *word) {
  bool is_plain = *word;
  for (const char *at = word; *at; at++) is_plain &= isalnum((unsigned char)*at) || strchr("%+,-./:=@_", *at);
  char *shown = printable(word), *inside = NULL;
  if (is_plain) return shown;
  for (char *rest = shown; rest;) append(&inside, "'\\''", command_format("%s", strsep(&rest, "'")));
  char *quoted = command_format("'%s'", inside);
  free(inside);
  free(shown);
  return quoted;
}

static char *command_line(char **words) {
  char *line = NULL;
  for (; words && *words; words++) append(&line, " ", quote_for_shell(*words));
  return line;
}

static char *describe_machine(void) {
  char *model = NULL;
  FILE *stream = fopen("/proc/cpuinfo", "re");
  for (char line[256]; stream && !model && fgets(line, sizeof line, stream);) {
    const char *colon = strncmp(line, "model name", 10) == 0 ? strstr(line, ": ") : NULL;
    if (colon) model = printable_bytes(colon + 2, strcspn(colon + 2, "\n"));
  }
  if (stream) fclose(stream);
  cpu_set_t cpus;
  if (sched_getaffinity(0, sizeof cpus, &cpus) == 0)
    append(&model, ", ", command_format("%d CPU%s", CPU_COUNT(&cpus), CPU_COUNT(&cpus) == 1 ? "" : "s"));
  struct utsname system = {0};
  uname(&system);
  append(&model, ", ", command_format("Linux %s", system.release));
  return model;
}

static size_t fewest_runs(const struct bench *bench) {
  size_t fewest = 0;
  foreach (contender, bench->contenders)
    if (!contender->outcome && (!fewest || contender->samples.count < fewest))
      fewest = contender->samples.count;
  return fewest;
}

static char *describe_method(const struct bench *bench) {
  const struct bench_settings *settings = &bench->settings;
  size_t runs = fewest_runs(bench);
  if (!runs)
    return command_format("%s", bench->interruption ? "Interrupted before any result."
                                                    : "No allocator gave a result.");
  return command_format(
      "%s%zu timed run%s of each, interleaved, after %zu to warm up. The intervals hold together "
      "with %.8g%% confidence.%s",
      bench->interruption ? "Interrupted after " : "", runs, runs == 1 ? "" : "s", settings->warmups,
      settings->confidence * 100,
      settings->client ? " Wall time is the client's; all else is the server's." : "");
}

static void add_cell(struct table *table, const char *text) {
  ARRAY_ADD(table->cells, command_format("%s", text));
}

/* The bounds are rounded outwards, with one more digit if they would otherwise reach 1. */
static char *describe_ratio(struct ratio ratio) {
  if (isnan(ratio.value)) return command_format("%s", "");
  int digits = ratio.value < 0.1 ? 3 : 2;
  if (isnan(ratio.low)) return command_format("%.*f", digits, ratio.value);
  if ((ratio.low > 1 && ratio.low < 1.01) || (ratio.high < 1 && ratio.high > 0.99)) digits = 3;
  double scale = pow(10, digits);
  return command_format(ratio.high < 1e4 ? "%.*f (%.*f to %.*f)" : "%.*f (%.*f to %.*g)", digits, ratio.value,
                        digits, floor(ratio.low * scale) / scale, digits, ceil(ratio.high * scale) / scale);
}

static const char *describe_verdict(struct ratio ratio, enum unit unit) {
  static const char *const WORDS[][2] = {[UNIT_SECONDS] = {"faster", "slower"},
                                         [UNIT_BYTES] = {"smaller", "larger"},
                                         [UNIT_PLAIN] = {"lower", "higher"}};
  enum verdict verdict = statistics_verdict(ratio);
  if (verdict == VERDICT_TOO_FEW_RUNS) return isnan(ratio.value) ? "" : "too few runs";
  return verdict == VERDICT_NO_CLEAR_DIFFERENCE ? "no clear difference"
                                                : WORDS[unit][verdict == VERDICT_HIGHER];
}

static struct table compare(const struct bench *bench, enum figure figure) {
  struct figure_kind kind =
      figure < FIGURE_FIRST_OWN
          ? FIGURE_KINDS[figure]
          : (struct figure_kind){.title = bench->settings.figures.items[figure - FIGURE_FIRST_OWN].name,
                                 .unit = UNIT_PLAIN};
  struct table table = {.figure = figure, .alignments = "lrrrll"};
  const char *const heading[] = {kind.title, "Median", "Min", "Max"};
  for (size_t i = 0; i < COUNT_OF(heading); i++) add_cell(&table, heading[i]);
  ARRAY_ADD(table.cells, command_format("Ratio to %s", bench->baseline->name));
  add_cell(&table, "Verdict");
  foreach (contender, bench->contenders) {
    struct spread spread = summary_spread(contender, figure);
    struct ratio ratio = summary_ratio(bench, contender, figure);
    add_cell(&table, contender->name);
    ARRAY_ADD(table.cells, summary_quantity(spread.median, kind.unit));
    ARRAY_ADD(table.cells, summary_quantity(spread.min, kind.unit));
    ARRAY_ADD(table.cells, summary_quantity(spread.max, kind.unit));
    ARRAY_ADD(table.cells, describe_ratio(ratio));
    const char *absence = contender->outcome ? OUTCOME_NAMES[contender->outcome].words : "not printed";
    add_cell(&table, isnan(spread.median) ? absence : describe_verdict(ratio, kind.unit));
  }
  return table;
}

static struct table list_counts(const struct bench *bench) {
  bool collected = false;
  foreach (contender, bench->contenders) collected |= !isnan(summary_spread(contender, FIGURE_CYCLES).median);
  enum figure end = collected ? FIGURE_FIRST_OWN : FIGURE_CYCLES;
  struct table table = {.figure = FIGURE_COUNT, .alignments = collected ? "lrrrrrr" : "lrr"};
  add_cell(&table, "Other medians");
  for (enum figure figure = FIGURE_MINOR_FAULTS; figure < end; figure++)
    add_cell(&table, FIGURE_KINDS[figure].title);
  foreach (contender, bench->contenders) {
    if (contender->outcome) continue;
    add_cell(&table, contender->name);
    for (enum figure figure = FIGURE_MINOR_FAULTS; figure < end; figure++)
      ARRAY_ADD(table.cells,
                summary_quantity(summary_spread(contender, figure).median, FIGURE_KINDS[figure].unit));
  }
  return table;
}

struct winner {
  const char *name;
  double ratio;
};

static int compare_winners(const void *first, const void *second) {
  return ORDER_OF(((const struct winner *)first)->ratio, ((const struct winner *)second)->ratio);
}

static void add_finding(struct summary *summary, const struct bench *bench, enum figure figure,
                        const char *better) {
  ARRAY_OF(struct winner) winners = {0};
  bool compared = false;
  foreach (contender, bench->contenders) {
    struct ratio ratio = summary_ratio(bench, contender, figure);
    compared |= statistics_verdict(ratio) != VERDICT_TOO_FEW_RUNS;
    if (statistics_verdict(ratio) == VERDICT_LOWER)
      ARRAY_ADD(winners, (struct winner){contender->name, ratio.value});
  }
  ARRAY_SORT(winners, compare_winners);
  char *list = NULL;
  foreach (winner, winners) append(&list, ", ", command_format("%s (%.2g)", winner->name, winner->ratio));
  if (compared)
    ARRAY_ADD(summary->findings, command_format("%s than %s: %s.", better, bench->baseline->name,
                                                list ? list : "none, as far as these runs show"));
  free(list);
  free(winners.items);
}

static void add_cautions(struct summary *summary, const struct bench *bench) {
  size_t runs = fewest_runs(bench);
  bool is_noisy = false;
  foreach (contender, bench->contenders) {
    struct spread wall = summary_spread(contender, FIGURE_WALL_SECONDS);
    is_noisy |= wall.max > WIDE_SPREAD * wall.median;
  }
  if (runs && runs < FEW_RUNS && !bench->interruption)
    ARRAY_ADD(summary->notes, command_format("So few runs can show only a large difference. Raise --runs."));
  if (summary_spread(bench->baseline, FIGURE_WALL_SECONDS).median < SHORT_SECONDS)
    ARRAY_ADD(
        summary->notes,
        command_format("The program is so short that this mostly compares how fast the allocators load."));
  else if (is_noisy)
    ARRAY_ADD(
        summary->notes,
        command_format(
            "Some runs took far longer than the rest. A quieter machine would give narrower intervals."));
}

static void add_remarks(struct summary *summary, const struct bench *bench,
                        const struct contender *contender) {
  const char *name = contender->name;
  if (contender->outcome)
    ARRAY_ADD(summary->failures,
              command_format("%s: %s. %s", name, OUTCOME_NAMES[contender->outcome].words, contender->reason));
  if (contender->command != bench->settings.command) {
    char *line = command_line(contender->command);
    ARRAY_ADD(summary->notes,
              command_format("%s ran%s: %s", name,
                             contender->library ? "" : ", with nothing preloaded or proved", line));
    free(line);
  }
  foreach (note, contender->notes) ARRAY_ADD(summary->notes, command_format("%s: %s", name, *note));
}

struct summary summary_make(const struct bench *bench) {
  struct summary summary = {.command = command_line(bench->settings.command),
                            .client = printable(bench->settings.client),
                            .machine = describe_machine(),
                            .method = describe_method(bench)};
  for (enum figure figure = 0; figure < FIGURE_COUNT && fewest_runs(bench); figure++)
    if (summary_compares(bench, figure)) ARRAY_ADD(summary.tables, compare(bench, figure));
  if (fewest_runs(bench)) ARRAY_ADD(summary.tables, list_counts(bench));
  add_finding(&summary, bench, FIGURE_WALL_SECONDS, "Clearly faster");
  add_finding(&summary, bench, FIGURE_PEAK_RSS_BYTES, "Clearly smaller");

  foreach (contender, bench->contenders) add_remarks(&summary, bench, contender);
  foreach (note, bench->notes) ARRAY_ADD(summary.notes, command_format("%s", *note));
  add_cautions(&summary, bench);
  foreach (missing, bench->missing)
    ARRAY_ADD(summary.notes, command_format("%s is not installed. On Debian its package is %s.",
                                            missing->name, missing->package));
  return summary;
}

static void free_strings(string_list strings) {
  foreach (string, strings) free(*string);
  free(strings.items);
}

void summary_free(struct summary *summary) {
  foreach (table, summary->tables) free_strings(table->cells);
  free(summary->tables.items);
  free_strings(summary->findings);
  free_strings(summary->failures);
  free_strings(summary->notes);
  free(summary->command);
  free(summary->client);
  free(summary->machine);
  free(summary->method);
}
