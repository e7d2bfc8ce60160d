/* Filling the cache of rules. */
#include "observe/rules.h"

#include "observe/modules.h"
#include "observe/stacks.h"
#include "os/meta.h"

struct rule_table *_Atomic rules_table;

static void store(struct rule_table *table, uintptr_t ip, uint64_t rule) {
  struct rule_entry *entry = rules_entry_for(table, ip);
  table->count += !LOAD_RELAXED(&entry->ip);
  STORE_RELAXED(&entry->rule, rule);
  STORE_RELEASE(&entry->ip, ip);
}

/* NULL if there is no room for another entry. */
static struct rule_table *table_with_room(void) {
  struct rule_table *old = LOAD_RELAXED(&rules_table);
  if (old && old->count < old->mask / 3) return old;
  size_t size = old ? 4 * (old->mask + 1) : 2048;
  struct rule_table *table = meta_alloc(sizeof *table + size * sizeof table->entries[0]);
  if (!table) return NULL;
  table->mask = size - 1;
  for (size_t i = 0; old && i <= old->mask; i++)
    if (old->entries[i].ip) store(table, old->entries[i].ip, old->entries[i].rule);
  STORE_RELEASE(&rules_table, table);
  return table;
}

struct step_rule rules_learn(uintptr_t ip) {
  stacks_lock();
  if (modules_is_outdated(ip - 1)) modules_find_unloaded(rules_forget, NULL);
  modules_note(ip - 1);
  union rule_word learnt = {.rule = unwinder_rule(ip)};
  /* A library may yet be loaded where there is generated code now. */
  struct rule_table *table = modules_find(ip - 1, LOAD_RELAXED(&modules_era)) ? table_with_room() : NULL;
  if (table) store(table, ip, learnt.word);
  stacks_unlock();
  return learnt.rule;
}

void rules_forget(void *unused, struct range code) {
  (void)unused;
  struct rule_table *table = LOAD_RELAXED(&rules_table);
  for (size_t i = 0; table && i <= table->mask; i++)
    if (range_contains(code, LOAD_RELAXED(&table->entries[i].ip) - 1))
      STORE_RELAXED(&table->entries[i].rule, 0);
}
