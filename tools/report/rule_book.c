/* The suppressions in force for each process. */
#include "rule_book.h"

#include "../command.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define NOT_TRIED (NO_NUMBER - 1)

static char *copy_of(const char *string) {
  return array_copy(string, strlen(string));
}

struct rule_set *rule_book_open(struct rule_book *book, struct findings *findings, const struct dump *dump) {
  const char *text = dump->suppressions.count ? dump->suppressions.items : "";
  uint32_t number = numbering_add(&book->texts, text, dump->suppressions.count);
  if (number < book->sets.count) return &book->sets.items[number];

  struct rule_set set = {0};
  for (size_t i = 0; i < findings->suppressions.patterns.count; i++)
    ARRAY_ADD(set.rules.patterns, copy_of(findings->suppressions.patterns.items[i]));
  char *complaint = suppressions_parse(&set.rules, text, dump->suppressions.count);
  if (complaint)
    ARRAY_ADD(findings->notes,
              command_format("process %" PRId64 ": __lsan_default_suppressions, %s", dump->pid, complaint));
  free(complaint);

  set.rule_numbers = ARRAY_NEW(uint32_t, set.rules.patterns.count);
  for (size_t i = 0; i < set.rules.patterns.count; i++) {
    const char *pattern = set.rules.patterns.items[i];
    set.rule_numbers[i] = numbering_add(&book->patterns, pattern, strlen(pattern));
    if (set.rule_numbers[i] == book->rules.count)
      ARRAY_ADD(book->rules, (struct used_rule){.pattern = copy_of(pattern)});
  }
  ARRAY_ADD(book->sets, set);
  return &book->sets.items[number];
}

static uint32_t match_location(const struct rule_set *set, const struct location *location) {
  const char *module = location->module ? location->module->path : NULL;
  for (size_t f = 0; f < location->frame_count; f++) {
    const struct frame *frame = &location->frames[f];
    for (size_t i = 0; i < set->rules.patterns.count; i++) {
      const char *pattern = set->rules.patterns.items[i];
      if (suppression_matches(pattern, module) || suppression_matches(pattern, frame->function) ||
          suppression_matches(pattern, frame->file))
        return set->rule_numbers[i];
    }
  }
  return NO_NUMBER;
}

uint32_t rule_set_match(struct rule_set *set, const struct trace *trace) {
  for (size_t i = 0; i < trace->call_count && set->rules.patterns.count; i++) {
    const struct location *location = trace->calls[i].location;
    while (set->verdicts.count <= location->number) ARRAY_ADD(set->verdicts, NOT_TRIED);
    uint32_t *verdict = &set->verdicts.items[location->number];
    if (*verdict == NOT_TRIED) *verdict = match_location(set, location);
    if (*verdict != NO_NUMBER) return *verdict;
  }
  return NO_NUMBER;
}

void rule_book_close(struct rule_book *book, struct findings *findings) {
  for (size_t i = 0; i < book->rules.count; i++) {
    struct used_rule rule = book->rules.items[i];
    amount_add(&findings->suppressed, rule.amount);
    if (rule.amount.blocks)
      ARRAY_ADD(findings->used_rules, rule);
    else
      free(rule.pattern);
  }
  for (size_t i = 0; i < book->sets.count; i++) {
    suppressions_free(&book->sets.items[i].rules);
    free(book->sets.items[i].rule_numbers);
    free(book->sets.items[i].verdicts.items);
  }
  free(book->sets.items);
  free(book->rules.items);
  numbering_free(&book->texts);
  numbering_free(&book->patterns);
}
