/* The cache in front of the unwinder: the rule for each return address, found without a lock. */
#pragma once

#include "observe/unwinder.h"

union rule_word {
  uint64_t word;
  struct step_rule rule;
};

struct rule_table {
  size_t mask, count;
  struct rule_entry {
    _Atomic uintptr_t ip;  /* stored last, and never changed */
    _Atomic uint64_t rule; /* a step_rule */
  } entries[];
};

/* A table that has been outgrown stays, for threads that still read it. */
extern HIDDEN struct rule_table *_Atomic rules_table;

/* Takes the lock of the stacks and asks the unwinder. */
struct step_rule rules_learn(uintptr_t ip);

/* With that lock held: the code in a range has been unloaded. */
void rules_forget(void *unused, struct range code);

ALWAYS_INLINE struct rule_entry *rules_entry_for(struct rule_table *table, uintptr_t ip) {
  for (size_t index = ip ^ ip >> 13;; index++) {
    struct rule_entry *entry = &table->entries[index & table->mask];
    uintptr_t key = LOAD_ACQUIRE(&entry->ip);
    if (LIKELY(key == ip) || !key) return entry;
  }
}

ALWAYS_INLINE struct step_rule rules_find(uintptr_t ip) {
  struct rule_table *table = LOAD_ACQUIRE(&rules_table);
  if (UNLIKELY(!table)) return rules_learn(ip);
  struct rule_entry *entry = rules_entry_for(table, ip);
  if (UNLIKELY(LOAD_ACQUIRE(&entry->ip) != ip)) return rules_learn(ip);
  struct step_rule rule = ((union rule_word){.word = LOAD_RELAXED(&entry->rule)}).rule;
  return LIKELY(rule.kind != RULE_UNKNOWN) ? rule : rules_learn(ip);
}
