/* The findings' upkeep, and the sentences that sum them up. */
#include "findings.h"

#include "../command.h"
#include "printable.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

const char *const MEASURE_KEYS[MEASURE_COUNT] = {
    [MEASURE_DIRECT] = "direct",       [MEASURE_INDIRECT] = "indirect", [MEASURE_REACHABLE] = "reachable",
    [MEASURE_ALLOCATED] = "allocated", [MEASURE_IN_USE] = "in_use",     [MEASURE_RECLAIMED] = "reclaimed",
    [MEASURE_GROWTH] = "growth",
};

void findings_add_gap(struct findings *findings, int64_t pid, const char *reason) {
  ARRAY_ADD(findings->gaps, (struct gap){pid, printable(reason)});
}

bool findings_show(const struct findings *findings, enum measure measure) {
  if (measure == MEASURE_GROWTH) return findings->earlier;
  if (measure == MEASURE_REACHABLE && !findings->wants_reachable) return false;
  return findings->kind == (measure <= MEASURE_REACHABLE ? DUMP_OF_LEAKS : DUMP_OF_PROFILE);
}

bool site_has_amounts(const struct site *site) {
  for (size_t i = 0; i < MEASURE_COUNT; i++)
    if (site->amounts[i].blocks || site->amounts[i].bytes) return true;
  return false;
}

struct amount leaked_of(const struct amount amounts[MEASURE_COUNT]) {
  struct amount sum = amounts[MEASURE_DIRECT];
  amount_add(&sum, amounts[MEASURE_INDIRECT]);
  return sum;
}

static char *summarise_amounts(const struct findings *findings) {
  const struct amount *totals = findings->totals, leaked = leaked_of(totals);
  if (findings->kind == DUMP_OF_PROFILE)
    return command_format(
        "about %" PRId64 " byte(s) allocated, %" PRId64 " in use and %" PRId64 " reclaimed.",
        totals[MEASURE_ALLOCATED].bytes, totals[MEASURE_IN_USE].bytes, totals[MEASURE_RECLAIMED].bytes);
  if (leaked.blocks)
    return command_format("%" PRId64 " byte(s) leaked in %" PRId64 " allocation(s).", leaked.bytes,
                          leaked.blocks);
  return command_format("%s", findings->gaps.count ? "no verdict." : "no leaks.");
}

char *findings_summary(const struct findings *findings) {
  const char *caveat =
      findings->kind == DUMP_OF_PROFILE ? " The profile is incomplete." : " The check was incomplete.";
  char *amounts = summarise_amounts(findings);
  char *hidden = findings->suppressed.blocks
                     ? command_format(" Suppressed: %" PRId64 " byte(s) in %" PRId64 " allocation(s).",
                                      findings->suppressed.bytes, findings->suppressed.blocks)
                     : NULL;
  char *summary = command_format("%s%s%s", amounts, hidden ? hidden : "", findings->gaps.count ? caveat : "");
  free(hidden);
  free(amounts);
  return summary;
}

char *gap_describe(const struct gap *gap) {
  const char *stop = *gap->reason && gap->reason[strlen(gap->reason) - 1] == '.' ? "" : ".";
  return gap->pid ? command_format("process %" PRId64 ": %s%s", gap->pid, gap->reason, stop)
                  : command_format("%s%s", gap->reason, stop);
}

void process_free(struct process *process) {
  for (size_t i = 0; i < process->dump->stacks.count; i++) free(process->traces[i]);
  for (size_t i = 0; i < process->sites.count; i++) {
    struct chain *chain = process->sites.items[i].chain;
    if (chain) free(chain->root);
    free(chain);
  }
  for (size_t i = 0; i < MEASURE_COUNT; i++) free(process->ranked[i].items);
  free(process->sites.items);
  free(process->traces);
  free(process->command);
}

void findings_free(struct findings *findings) {
  for (size_t i = 0; i < findings->processes.count; i++) process_free(&findings->processes.items[i]);
  for (size_t i = 0; i < findings->dumps.count; i++) dump_free(findings->dumps.items[i]);
  for (size_t i = 0; i < findings->gaps.count; i++) free(findings->gaps.items[i].reason);
  for (size_t i = 0; i < findings->used_rules.count; i++) free(findings->used_rules.items[i].pattern);
  for (size_t i = 0; i < findings->notes.count; i++) free(findings->notes.items[i]);
  free(findings->processes.items);
  free(findings->dumps.items);
  free(findings->gaps.items);
  free(findings->used_rules.items);
  free(findings->notes.items);
  dump_free(findings->earlier);
  suppressions_free(&findings->suppressions);
  symbols_free(&findings->symbols);
  numbering_free(&findings->trace_keys);
}
