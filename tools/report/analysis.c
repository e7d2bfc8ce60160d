/* Adds up each dump's blocks by allocation site, and ranks the sites. */
#include "findings.h"

#include "../command.h"
#include "family.h"
#include "leak_graph.h"
#include "rule_book.h"
#include "traces.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* What is needed only while one process is being added up. */
struct tally {
  struct findings *findings;
  struct process *process;
  struct numbering identities; /* of traces, numbered as the sites are */
  uint32_t *site_of_stack;     /* plus 1, or 0 */
};

static struct tally tally_begin(struct findings *findings, struct process *process) {
  size_t stacks = process->dump->stacks.count;
  process->traces = ARRAY_NEW(struct trace *, stacks);
  return (struct tally){findings, process, .site_of_stack = ARRAY_NEW(uint32_t, stacks)};
}

static void tally_end(struct tally *tally) {
  numbering_free(&tally->identities);
  free(tally->site_of_stack);
}

/* Valid until the next call. */
static struct site *site_of(struct tally *tally, uint32_t stack) {
  struct process *process = tally->process;
  if (!tally->site_of_stack[stack]) {
    const struct trace *trace = trace_of(tally->findings, process, stack);
    uint32_t number = numbering_add(&tally->identities, &trace->identity, sizeof trace->identity);
    if (number == process->sites.count) ARRAY_ADD(process->sites, (struct site){.trace = trace});
    tally->site_of_stack[stack] = number + 1;
  }
  return &process->sites.items[tally->site_of_stack[stack] - 1];
}

static void add_leaks(struct tally *tally, struct rule_book *book) {
  const struct dump *dump = tally->process->dump;
  struct rule_set *set = rule_book_open(book, tally->findings, dump);
  uint32_t *fates = ARRAY_NEW(uint32_t, dump->leaks.count);
  uint32_t *fate_of_stack = ARRAY_NEW(uint32_t, dump->stacks.count); /* plus 1, or 0 */
  for (size_t i = 0; i < dump->leaks.count; i++) {
    uint32_t stack = dump->leaks.items[i].stack;
    if (!fate_of_stack[stack]) {
      uint32_t rule = rule_set_match(set, trace_of(tally->findings, tally->process, stack));
      fate_of_stack[stack] = 1 + (rule == NO_NUMBER ? FATE_UNDECIDED : rule);
    }
    fates[i] = fate_of_stack[stack] - 1;
  }
  leak_graph_decide(dump, fates);

  for (size_t i = 0; i < dump->leaks.count; i++) {
    const struct dump_leak *leak = &dump->leaks.items[i];
    if (leak->reported_elsewhere) continue;
    struct amount block = {1, leak->bytes};
    if (fates[i] == FATE_DIRECT || fates[i] == FATE_INDIRECT)
      amount_add(
          &site_of(tally, leak->stack)->amounts[fates[i] == FATE_DIRECT ? MEASURE_DIRECT : MEASURE_INDIRECT],
          block);
    else
      amount_add(&book->rules.items[fates[i]].amount, block);
  }
  free(fate_of_stack);
  free(fates);
}

static void add_reachable(struct tally *tally) {
  const struct dump *dump = tally->process->dump;
  for (size_t i = 0; i < dump->reachable.count; i++) {
    struct dump_reachable record = dump->reachable.items[i];
    amount_add(&site_of(tally, record.stack)->amounts[MEASURE_REACHABLE], record.amount);
  }
}

static void add_chains(struct tally *tally) {
  const struct dump *dump = tally->process->dump;
  for (size_t i = 0; i < dump->chains.count; i++) {
    const struct dump_chain *record = &dump->chains.items[i];
    struct site *site = site_of(tally, dump->links.items[record->first_link + record->link_count - 1].stack);
    if (!site->chain) site->chain = chain_of(tally->findings, tally->process, record);
  }
}

static void add_samples(struct tally *tally) {
  const struct dump *dump = tally->process->dump;
  for (size_t i = 0; i < dump->samples.count; i++) {
    const struct dump_samples *record = &dump->samples.items[i];
    struct site *site = site_of(tally, record->stack);
    amount_add(&site->amounts[MEASURE_ALLOCATED], record->allocated);
    amount_add(&site->amounts[MEASURE_IN_USE], record->in_use);
    amount_add(&site->amounts[MEASURE_RECLAIMED], record->reclaimed);
  }
}

/* A block that has only changed from reachable to leaked, or to suppressed, is no growth. */
static void add_held(struct tally *tally) {
  const struct dump *dump = tally->process->dump;
  for (size_t i = 0; i < dump->leaks.count; i++)
    amount_add(&site_of(tally, dump->leaks.items[i].stack)->held,
               (struct amount){1, dump->leaks.items[i].bytes});
  for (size_t i = 0; i < dump->reachable.count; i++)
    amount_add(&site_of(tally, dump->reachable.items[i].stack)->held, dump->reachable.items[i].amount);
  for (size_t i = 0; i < dump->samples.count; i++)
    amount_add(&site_of(tally, dump->samples.items[i].stack)->held, dump->samples.items[i].in_use);
}

static void add_growth(struct tally *now) {
  struct process earlier = {.dump = now->findings->earlier};
  struct tally then = tally_begin(now->findings, &earlier);
  add_held(&then);
  add_held(now);
  for (size_t i = 0; i < now->process->sites.count; i++) {
    struct site *site = &now->process->sites.items[i];
    uint32_t number = numbering_find(&then.identities, &site->trace->identity, sizeof site->trace->identity);
    struct amount before =
        number < earlier.sites.count ? earlier.sites.items[number].held : (struct amount){0};
    if (site->held.bytes > before.bytes)
      site->amounts[MEASURE_GROWTH] =
          (struct amount){site->held.blocks - before.blocks, site->held.bytes - before.bytes};
  }
  tally_end(&then);
  process_free(&earlier);
}

/* The process that the earlier dump is of. Failing that, two runs are being compared. */
static const struct dump *choose_compared(struct findings *findings) {
  const struct dump *earlier = findings->earlier;
  if (!earlier || !findings->dumps.count) return NULL;
  if (earlier->incomplete.count)
    ARRAY_ADD(findings->notes,
              command_format("the earlier dump is incomplete: %s", earlier->incomplete.items[0]));
  for (size_t i = 0; i < findings->dumps.count; i++) {
    const struct dump *dump = findings->dumps.items[i];
    if (dump->family != earlier->family || dump->pid != earlier->pid) continue;
    if (dump->time_ms < earlier->time_ms)
      ARRAY_ADD(
          findings->notes,
          command_format(
              "the dump given with --since is the later one, so what is shown as growth was released."));
    return dump;
  }
  const struct dump *chosen = findings->dumps.items[0];
  for (size_t i = findings->dumps.count; i-- > 0;) {
    const struct dump *dump = findings->dumps.items[i];
    if (dump->arguments.count && earlier->arguments.count &&
        strcmp(dump->arguments.items[0], earlier->arguments.items[0]) == 0)
      chosen = dump;
  }
  ARRAY_ADD(findings->notes, command_format("the earlier dump is of another process, %" PRId64
                                            ". Growth compares process %" PRId64 " with it.",
                                            earlier->pid, chosen->pid));
  return chosen;
}

static int compare_sites(const void *left, const void *right, void *context) {
  const struct site *a = *(const struct site *const *)left, *b = *(const struct site *const *)right;
  enum measure measure = *(const enum measure *)context;
  struct amount x = a->amounts[measure], y = b->amounts[measure];
  if (x.bytes != y.bytes) return ORDER_OF(y.bytes, x.bytes);
  return x.blocks != y.blocks ? ORDER_OF(y.blocks, x.blocks) : ORDER_OF(a, b);
}

static void rank_sites(struct findings *findings, struct process *process, enum measure measure) {
  for (size_t i = 0; i < process->sites.count; i++) {
    const struct site *site = &process->sites.items[i];
    if (!site->amounts[measure].blocks && !site->amounts[measure].bytes) continue;
    ARRAY_ADD(process->ranked[measure], site);
    amount_add(&process->totals[measure], site->amounts[measure]);
  }
  amount_add(&findings->totals[measure], process->totals[measure]);
  if (process->ranked[measure].count)
    qsort_r(process->ranked[measure].items, process->ranked[measure].count,
            ARRAY_ITEM_BYTES(process->ranked[measure]), compare_sites, &measure);
}

static char *join_arguments(const struct dump *dump) {
  ARRAY_OF(char) line = {0};
  for (size_t i = 0; i < dump->arguments.count; i++) {
    if (i) ARRAY_ADD(line, ' ');
    for (const char *at = dump->arguments.items[i]; *at; at++) ARRAY_ADD(line, *at);
  }
  ARRAY_ADD(line, 0);
  return line.items;
}

static void add_process(struct findings *findings, struct rule_book *book, struct dump *dump,
                        bool is_compared) {
  for (size_t i = 0; i < dump->incomplete.count; i++)
    findings_add_gap(findings, dump->pid, dump->incomplete.items[i]);
  struct process process = {.dump = dump, .command = join_arguments(dump)};
  struct tally tally = tally_begin(findings, &process);
  add_leaks(&tally, book);
  add_samples(&tally);
  if (findings->wants_reachable) add_reachable(&tally);
  if (findings->wants_reachable || is_compared) add_chains(&tally);
  if (is_compared) add_growth(&tally);
  tally_end(&tally);
  for (enum measure measure = 0; measure < MEASURE_COUNT; measure++) rank_sites(findings, &process, measure);
  ARRAY_ADD(findings->processes, process);
}

static void note_unnamed_modules(struct findings *findings) {
  for (size_t i = 0; i < findings->symbols.modules.count; i++) {
    const struct module *module = findings->symbols.modules.items[i];
    if (module->files.complaint)
      ARRAY_ADD(findings->notes,
                command_format("%s %s, so its frames have no names. --debug-dir names a folder with a copy.",
                               module->path, module->files.complaint));
  }
}

/* Parents mostly have lower ids than their children, though they end later. */
static int compare_processes(const void *left, const void *right) {
  const struct dump *a = *(struct dump *const *)left, *b = *(struct dump *const *)right;
  return a->pid != b->pid ? ORDER_OF(a->pid, b->pid) : ORDER_OF(a->time_ms, b->time_ms);
}

void findings_analyse(struct findings *findings) {
  findings->dumps.count = family_keep_latest(findings->dumps.items, findings->dumps.count);
  family_drop_repeats(findings->dumps.items, findings->dumps.count);
  ARRAY_SORT(findings->dumps, compare_processes);
  if (!findings->dumps.count && !findings->gaps.count)
    findings_add_gap(findings, 0, "no process wrote a dump");
  if (findings->dumps.count) findings->kind = findings->dumps.items[0]->kind;

  const struct dump *compared = choose_compared(findings);
  struct rule_book book = {0};
  for (size_t i = 0; i < findings->dumps.count; i++)
    add_process(findings, &book, findings->dumps.items[i], findings->dumps.items[i] == compared);
  rule_book_close(&book, findings);
  note_unnamed_modules(findings);
}
