/* A process's counters as text, JSON and metrics. Their names give the units, so a counter of a later release
 * is shown like any other. */
#include "show.h"

#include "../report/json_values.h"
#include "../units.h"
#include "base/bits.h"

#include <string.h>
#include <time.h>

static bool ends_with(const char *name, const char *ending) {
  return strlen(name) > strlen(ending) && strcmp(name + strlen(name) - strlen(ending), ending) == 0;
}

static struct shown show_number(const char *name, uint64_t number) {
  if (ends_with(name, "_bytes")) return units_bytes(number);
  return ends_with(name, "_ns") ? units_duration(number) : units_count(number);
}

static struct counter resident_counter(const struct watch *watch) {
  return (struct counter){"resident_bytes", "The process's resident memory", COUNTER_LEVEL,
                          .number = watch->resident_bytes};
}

static void show_line(const struct counter *counter, FILE *stream) {
  struct shown number = show_number(counter->name, counter->number);
  const char *value = counter_is_text(counter) ? counter->text : number.text;
  if (counter->is_null) value = counter_is_text(counter) ? "no" : "none";
  fprintf(stream, "%-22s %s\n", counter->name, value);
}

void show_text(const struct watch *watch, FILE *stream) {
  fprintf(stream, "%-22s %d\n", "pid", watch->pid);
  struct counter resident = resident_counter(watch);
  show_line(&resident, stream);
  for (size_t i = 0; i < watch->counters.count; i++) show_line(&watch->counters.items[i], stream);
}

void show_json(const struct watch *watch, bool on_one_line, FILE *stream) {
  json_t *object = json_made(json_pack("{si si sI}", "schema", 1, "pid", watch->pid, "resident_bytes",
                                       (json_int_t)watch->resident_bytes));
  for (size_t i = 0; i < watch->counters.count; i++) {
    const struct counter *counter = &watch->counters.items[i];
    if (counter->is_null)
      json_put(object, counter->name, json_null());
    else
      json_put(object, counter->name,
               counter_is_text(counter) ? json_string(counter->text)
                                        : json_integer((json_int_t)counter->number));
  }
  json_dumpf(object, stream, on_one_line ? 0 : JSON_INDENT(2));
  fputc('\n', stream);
  json_decref(object);
}

/* A quote is written differently in the help of the two formats, so it is replaced there. */
static void put_escaped(const char *text, const char *quote, FILE *stream) {
  for (; *text; text++)
    if (*text == '"' || *text == '\\')
      fputs(*text == '"' ? quote : "\\\\", stream);
    else
      fputc(*text, stream);
}

static void put_label(const char *name, const char *value, FILE *stream) {
  fprintf(stream, ",%s=\"", name);
  put_escaped(value, "\\\"", stream);
  fputc('"', stream);
}

/* pause_total_ns becomes gleaner_pause_seconds_total. */
static char *metric_name(const struct counter *counter) {
  bool is_time = ends_with(counter->name, "_ns");
  size_t length = strlen(counter->name) - (is_time ? strlen("_ns") : 0);
  if (ends_with(counter->name, "_total_ns") || ends_with(counter->name, "_total")) length -= strlen("_total");
  return command_format("gleaner_%.*s%s%s", (int)length, counter->name, is_time ? "_seconds" : "",
                        counter->kind == COUNTER_TOTAL ? "_total" : "");
}

/* OpenMetrics declares a counter without its _total, and Prometheus's own format with it. Only one that is
 * left undeclared is valid in both. */
static void show_metric(const struct counter *counter, pid_t pid, bool typed_totals, FILE *stream) {
  if (counter->kind == COUNTER_NAME || (counter->kind == COUNTER_OPTIONAL && counter->is_null)) return;
  char *name = metric_name(counter);
  fprintf(stream, "# HELP %s ", name);
  put_escaped(counter->meaning, "'", stream);
  fputs(".\n", stream);
  if (counter->kind != COUNTER_TOTAL || typed_totals)
    fprintf(stream, "# TYPE %s %s\n", name, counter->kind == COUNTER_TOTAL ? "counter" : "gauge");
  fprintf(stream, "%s{pid=\"%d\"", name, pid);
  free(name);
  if (counter->kind == COUNTER_TEXT && !counter->is_null) put_label("reason", counter->text, stream);
  if (counter->kind == COUNTER_TEXT)
    fprintf(stream, "} %d\n", !counter->is_null);
  else if (ends_with(counter->name, "_ns"))
    fprintf(stream, "} %lu.%09lu\n", counter->number / SECOND_NS, counter->number % SECOND_NS);
  else
    fprintf(stream, "} %lu\n", counter->number);
}

void show_metrics(const struct watch *watch, bool typed_totals, FILE *stream) {
  const counter_list *counters = &watch->counters;
  fprintf(stream,
          "# HELP gleaner_info How the collector is working.\n# TYPE gleaner_info gauge\n"
          "gleaner_info{pid=\"%d\"",
          watch->pid);
  for (size_t i = 0; i < counters->count; i++)
    if (counters->items[i].kind == COUNTER_NAME)
      put_label(counters->items[i].name, counters->items[i].text, stream);
  fputs("} 1\n", stream);
  struct counter resident = resident_counter(watch);
  show_metric(&resident, watch->pid, typed_totals, stream);
  for (size_t i = 0; i < counters->count; i++)
    show_metric(&counters->items[i], watch->pid, typed_totals, stream);
  if (!typed_totals) fputs("# EOF\n", stream);
}

void show_row(const struct watch *watch, struct table *table, FILE *stream) {
  enum { ROWS_PER_HEADING = 20 };
  static const struct {
    const char *heading, *name;
  } COLUMNS[TABLE_COLUMNS] = {
      {"heap", "heap_live_bytes"},   {"goal", "heap_goal_bytes"},       {"limit", "memory_limit_bytes"},
      {"+cycles", "cycles"},         {"+reclaimed", "reclaimed_bytes"}, {"+marking", "mark_cpu_ns"},
      {"+paused", "pause_total_ns"}, {"max pause", "pause_max_ns"},
  };
  if (table->rows++ % ROWS_PER_HEADING == 0) {
    fprintf(stream, "%-8s %10s", "time", "resident");
    for (size_t i = 0; i < TABLE_COLUMNS; i++) fprintf(stream, " %10s", COLUMNS[i].heading);
    fputc('\n', stream);
  }
  struct tm now = {0};
  localtime_r(&(time_t){time(NULL)}, &now);
  fprintf(stream, "%02d:%02d:%02d %10s", now.tm_hour, now.tm_min, now.tm_sec,
          units_bytes(watch->resident_bytes).text);
  for (size_t i = 0; i < TABLE_COLUMNS; i++) {
    const struct counter *counter = directory_counter(&watch->counters, COLUMNS[i].name);
    uint64_t number = counter ? counter->number : 0;
    /* After exec, totals begin again. */
    uint64_t before = table->totals[i] <= number ? table->totals[i] : 0;
    if (counter && counter->kind == COUNTER_TOTAL) table->totals[i] = number;
    struct shown shown = show_number(COLUMNS[i].name, number - before);
    fprintf(stream, " %10s", counter && !counter->is_null ? shown.text : "-");
  }
  fputc('\n', stream);

  const struct counter *suspended = directory_counter(&watch->counters, "reclaim_suspended");
  bool is_suspended = suspended && suspended->text && !suspended->is_null;
  if (is_suspended && !table->said_suspended) fprintf(stream, "Not reclaiming: %s.\n", suspended->text);
  table->said_suspended = is_suspended;
}
