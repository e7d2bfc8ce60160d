/* The suppressions in force for each process, which are the user's and its own, and what each has hidden. */
#pragma once

#include "findings.h"

struct rule_set {
  struct suppressions rules;
  uint32_t *rule_numbers;      /* in the book, for each pattern */
  ARRAY_OF(uint32_t) verdicts; /* by location, so that each is tried once */
};

struct rule_book {
  struct numbering texts; /* of the programs' own suppressions, numbered as the sets are */
  ARRAY_OF(struct rule_set) sets;
  struct numbering patterns; /* numbered as the rules are */
  ARRAY_OF(struct used_rule) rules;
};

/* Selects the set for a process. A bad line in the program's own text becomes a note. */
struct rule_set *rule_book_open(struct rule_book *book, struct findings *findings, const struct dump *dump);

/* The number of the rule that matches the innermost frame that any does, or NO_NUMBER. */
uint32_t rule_set_match(struct rule_set *set, const struct trace *trace);

/* Moves the rules that hid something into the findings, and frees the rest. */
void rule_book_close(struct rule_book *book, struct findings *findings);
