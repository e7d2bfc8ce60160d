/* The report as text, laid out as LeakSanitizer's, so that editors and scripts that read one read the other.
 */
#include "formats.h"

#include "base/compiler.h"
#include "traces.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char THICK_RULE[] = "=================================================================";
static const char THIN_RULE[] = "-----------------------------------------------------";

struct page {
  FILE *stream;
  const struct findings *findings;
  const char *red, *yellow, *blue, *bold, *plain; /* all empty without colour */
};

static bool wants_colour(FILE *stream) {
  const char *refusal = getenv("NO_COLOR"), *terminal = getenv("TERM");
  return isatty(fileno(stream)) && !(refusal && *refusal) && !(terminal && strcmp(terminal, "dumb") == 0);
}

static void print_trace(const struct page *page, const struct trace *trace) {
  size_t number = 0;
  for (const struct call *call = trace->calls; call < trace->calls + trace->call_count; call++) {
    for (size_t f = 0; f < call->location->frame_count; f++) {
      const struct frame *frame = &call->location->frames[f];
      char *whereabouts = frame_whereabouts(call->location, frame);
      fprintf(page->stream, "    #%zu 0x%" PRIx64 "%s%s%s%s\n", number++, call->address,
              frame->function ? " in " : "", frame->function ? frame->function : "", *whereabouts ? " " : "",
              whereabouts);
      free(whereabouts);
    }
  }
  if (trace->cut_short)
    fprintf(page->stream, "    (%s were not recorded)\n",
            trace->call_count > 1 ? "outer frames" : "its callers");
}

static void print_chain(const struct page *page, const struct chain *chain) {
  fprintf(page->stream, "  One is held by %s\n", chain->root);
  for (size_t i = 0; i < chain->record->link_count; i++) {
    char *caller = trace_describe_caller(chain->links[i].trace);
    fprintf(page->stream, "    -> %" PRId64 " byte(s) from %s\n", chain->links[i].bytes, caller);
    free(caller);
    if (i == 0 && chain->record->links_left_out)
      fprintf(page->stream, "    -> %" PRId64 " more object(s)\n", chain->record->links_left_out);
  }
}

static void print_sites(const struct page *page, const struct process *process, enum measure measure) {
  static const char *const HEADINGS[MEASURE_COUNT] = {
      [MEASURE_DIRECT] = "Direct leak of",      [MEASURE_INDIRECT] = "Indirect leak of",
      [MEASURE_REACHABLE] = "Still reachable:", [MEASURE_ALLOCATED] = "Allocated: about",
      [MEASURE_IN_USE] = "In use: about",       [MEASURE_RECLAIMED] = "Reclaimed: about",
      [MEASURE_GROWTH] = "Growth of",
  };
  size_t count = process->ranked[measure].count, listed = count;
  if (measure > MEASURE_INDIRECT && listed > page->findings->most_listed)
    listed = page->findings->most_listed;
  struct amount rest = {0};
  for (size_t i = 0; i < count; i++) {
    const struct site *site = process->ranked[measure].items[i];
    struct amount amount = site->amounts[measure];
    if (i >= listed) {
      amount_add(&rest, amount);
      continue;
    }
    fprintf(page->stream, "%s%s %" PRId64 " byte(s) in %" PRId64 " object(s) allocated from:%s\n", page->blue,
            HEADINGS[measure], amount.bytes, amount.blocks, page->plain);
    print_trace(page, site->trace);
    if (site->chain && measure > MEASURE_INDIRECT) print_chain(page, site->chain);
    fputc('\n', page->stream);
  }
  if (listed < count)
    fprintf(page->stream, "%zu smaller site(s) have the other %" PRId64 " byte(s). --top all lists them.\n\n",
            count - listed, rest.bytes);
}

static void print_total(const struct page *page, const struct process *process, struct amount total,
                        const char *what) {
  fprintf(page->stream, "==%" PRId64 "==%" PRId64 " byte(s) %s in %" PRId64 " allocation(s).\n\n",
          process->dump->pid, total.bytes, what, total.blocks);
}

static void print_heading(const struct page *page, const struct process *process) {
  const struct dump *dump = process->dump;
  bool leaks = leaked_of(process->totals).blocks;
  fprintf(page->stream, "\n%s\n%s==%" PRId64 "==", THICK_RULE, leaks ? page->red : page->bold, dump->pid);
  if (dump->kind == DUMP_OF_PROFILE)
    fprintf(page->stream, "gleaner: heap profile, estimated from a sample every %" PRId64 " bytes",
            dump->sample_bytes);
  else
    fputs(leaks ? "ERROR: gleaner: detected memory leaks" : "gleaner: memory in use", page->stream);
  fprintf(page->stream, "%s\n==%" PRId64 "==Command: %s\n\n", page->plain, dump->pid, process->command);
}

static void print_process(const struct page *page, const struct process *process) {
  /* What is most likely to be a fault comes first. */
  static const struct {
    enum measure measure;
    const char *total;
  } PARTS[] = {{MEASURE_GROWTH, "gained since the earlier dump"},
               {MEASURE_REACHABLE, "still reachable"},
               {MEASURE_RECLAIMED, "leaked and reclaimed"},
               {MEASURE_IN_USE, "in use"},
               {MEASURE_ALLOCATED, "allocated"}};
  size_t sites = 0;
  for (size_t i = 0; i < MEASURE_COUNT; i++) sites += process->ranked[i].count;
  if (!sites) return;

  print_heading(page, process);
  print_sites(page, process, MEASURE_DIRECT);
  print_sites(page, process, MEASURE_INDIRECT);
  struct amount leaked = leaked_of(process->totals);
  if (leaked.blocks && page->findings->processes.count > 1) print_total(page, process, leaked, "leaked");
  for (size_t i = 0; i < COUNT_OF(PARTS); i++) {
    if (!process->ranked[PARTS[i].measure].count) continue;
    print_sites(page, process, PARTS[i].measure);
    print_total(page, process, process->totals[PARTS[i].measure], PARTS[i].total);
  }
}

static void print_used_rules(const struct page *page) {
  if (!page->findings->used_rules.count) return;
  fprintf(page->stream, "%s\nSuppressions used:\n  count      bytes template\n", THIN_RULE);
  for (size_t i = 0; i < page->findings->used_rules.count; i++) {
    struct used_rule rule = page->findings->used_rules.items[i];
    fprintf(page->stream, "%7" PRId64 " %10" PRId64 " %s\n", rule.amount.blocks, rule.amount.bytes,
            rule.pattern);
  }
  fprintf(page->stream, "%s\n\n", THIN_RULE);
}

void write_text(const struct findings *findings, FILE *stream) {
  struct page page = {stream, findings, "", "", "", "", ""};
  if (wants_colour(stream))
    page = (struct page){stream, findings, "\033[1;31m", "\033[1;33m", "\033[1;34m", "\033[1m", "\033[0m"};

  for (size_t i = 0; i < findings->processes.count; i++) print_process(&page, &findings->processes.items[i]);
  print_used_rules(&page);
  if (findings->earlier && !findings->totals[MEASURE_GROWTH].bytes)
    fputs("No site has grown since the earlier dump.\n", stream);
  for (size_t i = 0; i < findings->notes.count; i++) fprintf(stream, "NOTE: %s\n", findings->notes.items[i]);
  for (size_t i = 0; i < findings->gaps.count; i++) {
    char *gap = gap_describe(&findings->gaps.items[i]);
    fprintf(stream, "%sINCOMPLETE: %s%s\n", page.yellow, gap, page.plain);
    free(gap);
  }
  char *summary = findings_summary(findings);
  fprintf(stream, "%sSUMMARY: gleaner: %s%s\n", page.bold, summary, page.plain);
  free(summary);
}
