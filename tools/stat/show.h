/* A process's counters, in each of the formats of `gleaner stat`. */
#pragma once

#include "watch.h"

#include <stdio.h>

void show_text(const struct watch *watch, FILE *stream);
void show_json(const struct watch *watch, bool on_one_line, FILE *stream);

/* With `typed_totals` it is Prometheus's text format, and otherwise also OpenMetrics. */
void show_metrics(const struct watch *watch, bool typed_totals, FILE *stream);

enum { TABLE_COLUMNS = 8 };

/* A line for each reading. All zeros is the start. */
struct table {
  size_t rows;
  uint64_t totals[TABLE_COLUMNS]; /* at the last row */
  bool said_suspended;
};

void show_row(const struct watch *watch, struct table *table, FILE *stream);
