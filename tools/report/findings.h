/* What a report says, whatever its format: for each process, amounts of memory by allocation site. */
#pragma once

#include "suppressions.h"
#include "symbols.h"

enum measure {
  MEASURE_DIRECT,
  MEASURE_INDIRECT,
  MEASURE_REACHABLE,
  MEASURE_ALLOCATED,
  MEASURE_IN_USE,
  MEASURE_RECLAIMED,
  MEASURE_GROWTH, /* its blocks may be negative */
  MEASURE_COUNT
};

/* Such as "in_use". */
extern const char *const MEASURE_KEYS[MEASURE_COUNT];

struct call {
  const struct location *location;
  uint64_t address; /* of the call's last byte in the process, or 0 */
};

/* A dump's stack with names: the allocation function, then its callers. */
struct trace {
  uint32_t identity; /* the same, in any dump, for traces that read the same */
  bool cut_short;
  size_t call_count;
  struct call calls[];
};

struct chain {
  const struct dump_chain *record;
  char *root; /* in words */
  struct {
    const struct trace *trace;
    int64_t bytes;
  } links[DUMP_MOST_CHAIN_LINKS];
};

/* All the stacks of a process that read the same. */
struct site {
  const struct trace *trace;
  struct amount amounts[MEASURE_COUNT];
  struct amount held;  /* all that has not been freed; growth is the change in this */
  struct chain *chain; /* or NULL */
};

struct process {
  struct dump *dump;
  char *command;
  struct trace **traces; /* for each of the dump's stacks; NULL until it is needed */
  ARRAY_OF(struct site) sites;
  ARRAY_OF(const struct site *) ranked[MEASURE_COUNT]; /* those with some of the measure, the largest first */
  struct amount totals[MEASURE_COUNT];
};

/* Why leaks may have been missed. */
struct gap {
  int64_t pid; /* or 0 */
  char *reason;
};

struct used_rule {
  char *pattern;
  struct amount amount;
};

/* All zeros is empty. All strings are printable. */
struct findings {
  /* Given by the caller, and freed with the rest. */
  ARRAY_OF(struct dump *) dumps; /* all of one kind */
  struct dump *earlier;          /* or NULL */
  struct suppressions suppressions;
  ARRAY_OF(struct gap) gaps;
  bool wants_reachable;
  size_t most_listed; /* for each measure but leaks, in text */

  enum dump_kind kind;
  struct symbols symbols;
  struct numbering trace_keys;
  ARRAY_OF(struct process) processes;
  struct amount totals[MEASURE_COUNT], suppressed;
  ARRAY_OF(struct used_rule) used_rules;
  ARRAY_OF(char *) notes;
};

void findings_add_gap(struct findings *findings, int64_t pid, const char *reason);
void findings_analyse(struct findings *findings);
void findings_free(struct findings *findings);
/* All but its dump. */
void process_free(struct process *process);

bool findings_show(const struct findings *findings, enum measure measure);
bool site_has_amounts(const struct site *site);

/* Direct and indirect together. */
struct amount leaked_of(const struct amount amounts[MEASURE_COUNT]);

/* Sentences that every format uses. The caller frees them. */
char *findings_summary(const struct findings *findings);
char *gap_describe(const struct gap *gap);
