/* What the samples come to, as numbers and as the tables and sentences that every format shares. */
#pragma once

#include "bench.h"
#include "statistics.h"

enum unit { UNIT_SECONDS, UNIT_NANOSECONDS, UNIT_BYTES, UNIT_COUNT, UNIT_PLAIN };

struct figure_kind {
  const char *key, *title;
  enum unit unit;
};

extern const struct figure_kind FIGURE_KINDS[FIGURE_FIRST_OWN];

struct outcome_name {
  const char *key, *words;
};

extern const struct outcome_name OUTCOME_NAMES[];

/* Whether it gets ratios. */
bool summary_compares(const struct bench *bench, enum figure figure);

/* Each of these is NAN if the contender failed, or some run did not give the figure. */
struct spread summary_spread(const struct contender *contender, enum figure figure);
struct ratio summary_ratio(const struct bench *bench, const struct contender *contender, enum figure figure);

/* The run with the median peak RSS, or NULL. */
const struct sample *summary_typical_run(const struct contender *contender);

/* The caller frees this printable string. */
char *summary_quantity(double value, enum unit unit);

struct table {
  enum figure figure;     /* the one that it compares, or FIGURE_COUNT */
  const char *alignments; /* l or r for each column */
  string_list cells;      /* by rows, with the heading first */
};

/* All of its strings are printable. */
struct summary {
  char *command, *client; /* or NULL */
  char *machine, *method;
  string_list findings, failures, notes;
  ARRAY_OF(struct table) tables;
};

struct summary summary_make(const struct bench *bench);
void summary_free(struct summary *summary);
