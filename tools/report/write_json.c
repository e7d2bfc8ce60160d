/* The report as JSON. Sites are written one at a time, a line each, so that memory does not grow with them.
 * docs/formats.md lists the keys, which may only be added to. */
#include "formats.h"

#include "json_values.h"

#include <inttypes.h>

struct document {
  FILE *stream;
  size_t items; /* in the open list */
};

static void put(struct document *document, json_t *value) {
  json_dumpf(json_made(value), document->stream, JSON_ENCODE_ANY);
  json_decref(value);
}

static void put_member(struct document *document, const char *key, json_t *value) {
  fprintf(document->stream, ",\n  \"%s\": ", key);
  put(document, value);
}

static void open_list(struct document *document, const char *key) {
  fprintf(document->stream, ",\n  \"%s\": [", key);
  document->items = 0;
}

static void put_item(struct document *document, json_t *value) {
  fputs(document->items++ ? ",\n    " : "\n    ", document->stream);
  put(document, value);
}

static void close_list(struct document *document) {
  fputs(document->items ? "\n  ]" : "]", document->stream);
}

/* As a string, since many readers of JSON round numbers to 53 bits. */
static json_t *address_value(uint64_t address, bool known) {
  return known ? json_taking(command_format("0x%" PRIx64, address)) : json_null();
}

static json_t *count_or_null(int64_t count) {
  return count ? json_integer(count) : json_null();
}

static json_t *stack_value(const struct trace *trace) {
  json_t *stack = json_made(json_array());
  for (const struct call *call = trace->calls; call < trace->calls + trace->call_count; call++) {
    const struct location *location = call->location;
    for (size_t f = 0; f < location->frame_count; f++) {
      const struct frame *frame = &location->frames[f];
      json_add(stack, json_pack("{ss? ss? so ss? so so sb}", "function", frame->function, "file", frame->file,
                                "line", count_or_null(frame->line), "module",
                                location->module ? location->module->path : NULL, "offset",
                                address_value(location->offset, location->module), "address",
                                address_value(call->address, call != trace->calls), "inlined",
                                f + 1 < location->frame_count));
    }
  }
  return stack;
}

static json_t *chain_value(const struct chain *chain) {
  static const char *const ROOTS[] = {
      [ROOT_GLOBAL] = "global",   [ROOT_STACK] = "stack",   [ROOT_THREAD_LOCAL] = "thread_local",
      [ROOT_MAPPING] = "mapping", [ROOT_KERNEL] = "kernel", [ROOT_IGNORED] = "ignored"};
  if (!chain) return json_null();
  json_t *links = json_made(json_array());
  for (size_t i = 0; i < chain->record->link_count; i++)
    json_add(links, json_pack("{sI so}", "bytes", (json_int_t)chain->links[i].bytes, "stack",
                              stack_value(chain->links[i].trace)));
  return json_pack("{ss ss so sI so}", "root", ROOTS[chain->record->root], "description", chain->root,
                   "thread", count_or_null(chain->record->thread), "links_left_out",
                   (json_int_t)chain->record->links_left_out, "links", links);
}

static json_t *add_amounts(json_t *object, const struct findings *findings, const struct amount *amounts) {
  for (enum measure measure = 0; measure < MEASURE_COUNT; measure++) {
    if (!findings_show(findings, measure)) continue;
    char key[32];
    snprintf(key, sizeof key, "%s_bytes", MEASURE_KEYS[measure]);
    json_put(object, key, json_integer(amounts[measure].bytes));
    snprintf(key, sizeof key, "%s_blocks", MEASURE_KEYS[measure]);
    json_put(object, key, json_integer(amounts[measure].blocks));
  }
  return object;
}

static json_t *site_value(const struct findings *findings, const struct process *process,
                          const struct site *site, enum measure measure) {
  json_t *value = json_made(json_pack("{sI}", "pid", (json_int_t)process->dump->pid));
  if (measure <= MEASURE_INDIRECT) json_put(value, "kind", json_string(MEASURE_KEYS[measure]));
  if (measure == MEASURE_ALLOCATED) {
    add_amounts(value, findings, site->amounts);
  } else {
    json_put(value, "bytes", json_integer(site->amounts[measure].bytes));
    json_put(value, "blocks", json_integer(site->amounts[measure].blocks));
  }
  json_put(value, "stack", stack_value(site->trace));
  json_put(value, "stack_cut_short", json_boolean(site->trace->cut_short));
  if (measure == MEASURE_REACHABLE || measure == MEASURE_GROWTH)
    json_put(value, "chain", chain_value(site->chain));
  return value;
}

static void put_sites(struct document *document, const struct findings *findings, const char *key,
                      enum measure first, enum measure last) {
  if (!findings_show(findings, first)) return;
  open_list(document, key);
  for (size_t p = 0; p < findings->processes.count; p++) {
    const struct process *process = &findings->processes.items[p];
    for (enum measure measure = first; measure <= last; measure++)
      for (size_t i = 0; i < process->ranked[measure].count; i++)
        put_item(document, site_value(findings, process, process->ranked[measure].items[i], measure));
  }
  close_list(document);
}

static json_t *process_value(const struct findings *findings, const struct process *process) {
  static const char *const OCCASIONS[] = {[DUMP_AT_EXIT] = "exit",
                                          [DUMP_ON_REQUEST] = "request",
                                          [DUMP_FOR_PROGRAM] = "program",
                                          [DUMP_WHILE_RUNNING] = "running"};
  const struct dump *dump = process->dump;
  json_t *arguments = json_made(json_array());
  for (size_t i = 0; i < dump->arguments.count; i++)
    json_add(arguments, json_string(dump->arguments.items[i]));
  return json_pack("{sI sI so ss sI so sb so}", "pid", (json_int_t)dump->pid, "parent_pid",
                   (json_int_t)dump->parent_pid, "arguments", arguments, "occasion",
                   OCCASIONS[dump->occasion], "time_ms", (json_int_t)dump->time_ms, "sample_bytes",
                   count_or_null(dump->sample_bytes), "complete", !dump->incomplete.count, "summary",
                   add_amounts(json_made(json_object()), findings, process->totals));
}

static void put_caveats(struct document *document, const struct findings *findings) {
  put_member(document, "complete", json_boolean(!findings->gaps.count));
  open_list(document, "incomplete");
  for (size_t i = 0; i < findings->gaps.count; i++) {
    struct gap gap = findings->gaps.items[i];
    put_item(document, json_pack("{so ss}", "pid", count_or_null(gap.pid), "reason", gap.reason));
  }
  close_list(document);
  open_list(document, "notes");
  for (size_t i = 0; i < findings->notes.count; i++)
    put_item(document, json_string(findings->notes.items[i]));
  close_list(document);
}

static void put_used_rules(struct document *document, const struct findings *findings) {
  open_list(document, "suppressions_used");
  for (size_t i = 0; i < findings->used_rules.count; i++) {
    struct used_rule rule = findings->used_rules.items[i];
    put_item(document, json_pack("{ss sI sI}", "pattern", rule.pattern, "bytes",
                                 (json_int_t)rule.amount.bytes, "blocks", (json_int_t)rule.amount.blocks));
  }
  close_list(document);
}

void write_json(const struct findings *findings, FILE *stream) {
  struct document document = {.stream = stream};
  bool of_leaks = findings->kind == DUMP_OF_LEAKS;
  fputs("{\n  \"schema\": 1", stream);
  put_member(&document, "kind", json_string(of_leaks ? "leaks" : "profile"));
  json_t *summary = add_amounts(json_made(json_object()), findings, findings->totals);
  if (of_leaks) {
    json_put(summary, "suppressed_bytes", json_integer(findings->suppressed.bytes));
    json_put(summary, "suppressed_blocks", json_integer(findings->suppressed.blocks));
  }
  put_member(&document, "summary", summary);
  put_caveats(&document, findings);

  open_list(&document, "processes");
  for (size_t i = 0; i < findings->processes.count; i++)
    put_item(&document, process_value(findings, &findings->processes.items[i]));
  close_list(&document);
  if (of_leaks) put_used_rules(&document, findings);
  put_sites(&document, findings, "leaks", MEASURE_DIRECT, MEASURE_INDIRECT);
  put_sites(&document, findings, "reachable", MEASURE_REACHABLE, MEASURE_REACHABLE);
  put_sites(&document, findings, "sites", MEASURE_ALLOCATED, MEASURE_ALLOCATED);
  put_sites(&document, findings, "growth", MEASURE_GROWTH, MEASURE_GROWTH);
  fputs("\n}\n", stream);
}
