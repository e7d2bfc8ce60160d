/* The charts of the HTML page, as SVG. page.css gives them their colours. */
#include "chart.h"

#include "base/bits.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { WIDTH = 900, RIGHT = WIDTH - 40, TOP = 12, AXIS_HEIGHT = 28, COLOURS = 8 };
enum { RSS_LEFT = 76, RSS_BOTTOM = 290, SPREAD_LEFT = 170, ROW_HEIGHT = 30, LABEL_CHARACTERS = 22 };

/* From zero to a whole number of round steps. */
struct axis {
  double step, first_pixel, last_pixel;
  int steps;
  double unit;
  const char *unit_name;
};

void chart_write_escaped(const char *before, const char *text, const char *after, FILE *stream) {
  fputs(before, stream);
  for (; *text; text++) fprintf(stream, strchr("<>&\"'", *text) ? "&#%d;" : "%c", *text);
  fputs(after, stream);
}

static struct axis make_axis(double most, enum unit unit, double first_pixel, double last_pixel) {
  struct axis axis = {.first_pixel = first_pixel, .last_pixel = last_pixel, .unit = MIB, .unit_name = "MiB"};
  if (unit == UNIT_SECONDS) {
    axis.unit = most < 1 ? 1e-3 : 1;
    axis.unit_name = most < 1 ? "ms" : "s";
  }
  double units = fmax(most / axis.unit, 1e-3), step = pow(10, floor(log10(units / 7)));
  static const double MULTIPLES[] = {2, 5, 10};
  for (size_t i = COUNT_OF(MULTIPLES); i-- > 0;)
    if (axis.step == 0 || units / (step * MULTIPLES[i]) <= 7) axis.step = step * MULTIPLES[i];
  axis.steps = (int)ceil(units / axis.step);
  return axis;
}

static double pixel_of(const struct axis *axis, double value) {
  return axis->first_pixel +
         (axis->last_pixel - axis->first_pixel) * value / (axis->unit * axis->step * axis->steps);
}

static void write_horizontal_axis(const struct axis *axis, int bottom, FILE *stream) {
  for (int i = 0; i <= axis->steps; i++) {
    double x = pixel_of(axis, i * axis->step * axis->unit);
    fprintf(stream,
            "<path class=\"grid\" d=\"M%.1f %dV%d\"/><text x=\"%.1f\" y=\"%d\" text-anchor=\"middle\">%g "
            "%s</text>\n",
            x, TOP, bottom, x, bottom + 18, i * axis->step, axis->unit_name);
  }
}

static void write_vertical_axis(const struct axis *axis, FILE *stream) {
  for (int i = 0; i <= axis->steps; i++) {
    double y = pixel_of(axis, i * axis->step * axis->unit);
    fprintf(stream,
            "<path class=\"grid\" d=\"M%d %.1fH%d\"/><text x=\"%d\" y=\"%.1f\" text-anchor=\"end\">%g "
            "%s</text>\n",
            RSS_LEFT, y, RIGHT, RSS_LEFT - 8, y + 4, i * axis->step, axis->unit_name);
  }
}

static int colour_of(const struct bench *bench, const struct contender *contender) {
  return (int)((contender - bench->contenders.items) % COLOURS);
}

static void open_chart(const char *name, const char *description, int bottom, FILE *stream) {
  fprintf(stream, "<svg id=\"%s\" viewBox=\"0 0 %d %d\" role=\"img\" aria-label=\"%s\">\n", name, WIDTH,
          bottom + AXIS_HEIGHT, description);
}

static void write_curve(const struct sample *run, const struct axis *time, const struct axis *memory,
                        FILE *stream) {
  fputs("<polyline points=\"", stream);
  foreach (point, run->rss)
    fprintf(stream, "%.1f,%.1f ", pixel_of(time, point->seconds), pixel_of(memory, point->bytes));
  const struct rss_point *last = &run->rss.items[run->rss.count - 1];
  fprintf(stream, "\"/><circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\"/>", pixel_of(time, last->seconds),
          pixel_of(memory, last->bytes));
}

void chart_write_rss(const struct bench *bench, FILE *stream) {
  struct rss_point most = {0};
  foreach (contender, bench->contenders) {
    const struct sample *run = summary_typical_run(contender);
    if (!run) continue;
    foreach (point, run->rss)
      most = (struct rss_point){fmax(most.seconds, point->seconds), fmax(most.bytes, point->bytes)};
  }
  if (most.bytes <= 0) {
    fputs("<p>The runs were too short to be sampled.</p>\n", stream);
    return;
  }
  struct axis time = make_axis(most.seconds, UNIT_SECONDS, RSS_LEFT, RIGHT);
  struct axis memory = make_axis(most.bytes, UNIT_BYTES, RSS_BOTTOM, TOP);
  open_chart("rss", "RSS over time", RSS_BOTTOM, stream);
  write_horizontal_axis(&time, RSS_BOTTOM, stream);
  write_vertical_axis(&memory, stream);
  foreach (contender, bench->contenders) {
    const struct sample *run = summary_typical_run(contender);
    if (!run || !run->rss.count) continue;
    fprintf(stream, "<g class=\"series colour%d\">", colour_of(bench, contender));
    chart_write_escaped("<title>", contender->name, "</title>", stream);
    write_curve(run, &time, &memory, stream);
    fputs("</g>\n", stream);
  }
  fputs("</svg>\n<ul class=\"legend\">", stream);
  foreach (contender, bench->contenders) {
    if (contender->outcome) continue;
    fprintf(stream, "<li class=\"colour%d\">", colour_of(bench, contender));
    chart_write_escaped("", contender->name, "</li>", stream);
  }
  fputs("</ul>\n", stream);
}

/* The end of a long path says the most. */
static void write_label(const char *name, int y, FILE *stream) {
  const char *shown = strlen(name) > LABEL_CHARACTERS ? name + strlen(name) - LABEL_CHARACTERS + 1 : name;
  while ((*shown & 0xc0) == 0x80) shown++;
  fprintf(stream, "<text class=\"name\" x=\"%d\" y=\"%d\" text-anchor=\"end\">", SPREAD_LEFT - 10, y + 4);
  chart_write_escaped(shown == name ? "" : "&hellip;", shown, "</text>", stream);
}

/* Later runs lie lower in their row, which keeps the dots apart and shows a drift. */
static void write_dots(const struct contender *contender, enum figure figure, const struct axis *axis, int y,
                       FILE *stream) {
  for (size_t i = 0; i < contender->samples.count; i++) {
    double value = contender->samples.items[i].figures[figure],
           place = ((double)i + 0.5) / (double)contender->samples.count;
    char *quantity = summary_quantity(value, FIGURE_KINDS[figure].unit);
    fprintf(stream, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3.5\"><title>Run %zu: %s</title></circle>",
            pixel_of(axis, value), y + 14 * (place - 0.5), i + 1, quantity);
    free(quantity);
  }
  fprintf(stream, "<path class=\"median\" d=\"M%.1f %dv22\"/>",
          pixel_of(axis, summary_spread(contender, figure).median), y - 11);
}

void chart_write_spread(const struct bench *bench, enum figure figure, FILE *stream) {
  double most = 0;
  foreach (contender, bench->contenders) most = fmax(most, summary_spread(contender, figure).max);
  struct axis axis = make_axis(most, FIGURE_KINDS[figure].unit, SPREAD_LEFT, RIGHT);
  int bottom = TOP + ROW_HEIGHT * (int)bench->contenders.count, y = TOP + ROW_HEIGHT / 2;
  open_chart(FIGURE_KINDS[figure].key, "A dot for each run, and a line at the median", bottom, stream);
  write_horizontal_axis(&axis, bottom, stream);
  foreach (contender, bench->contenders) {
    fprintf(stream, "<g class=\"runs colour%d\">", colour_of(bench, contender));
    write_label(contender->name, y, stream);
    if (contender->outcome)
      fprintf(stream, "<text x=\"%d\" y=\"%d\">%s</text>", SPREAD_LEFT + 8, y + 4,
              OUTCOME_NAMES[contender->outcome].words);
    else
      write_dots(contender, figure, &axis, y, stream);
    fputs("</g>\n", stream);
    y += ROW_HEIGHT;
  }
  fputs("</svg>\n", stream);
}
