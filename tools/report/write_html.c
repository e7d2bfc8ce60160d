/* The report as one web page that needs nothing else. The findings go in as JSON, and page.js shows them as
 * text, never as markup. */
#include "formats.h"

#include "json_values.h"
#include "page.h"
#include "traces.h"

static void put(FILE *stream, const char *before, json_t *value) {
  fputs(before, stream);
  json_write_in_script(json_made(value), stream);
  json_decref(value);
}

static json_t *overview_value(const struct findings *findings) {
  json_t *gaps = json_array(), *notes = json_array(), *rules = json_array(), *measures = json_array(),
         *processes = json_array();
  for (size_t i = 0; i < findings->gaps.count; i++)
    json_add(gaps, json_taking(gap_describe(&findings->gaps.items[i])));
  for (size_t i = 0; i < findings->notes.count; i++) json_add(notes, json_string(findings->notes.items[i]));
  for (size_t i = 0; i < findings->used_rules.count; i++) {
    struct used_rule rule = findings->used_rules.items[i];
    json_add(rules,
             json_pack("[sII]", rule.pattern, (json_int_t)rule.amount.bytes, (json_int_t)rule.amount.blocks));
  }
  for (enum measure measure = 0; measure < MEASURE_COUNT; measure++)
    if (findings_show(findings, measure)) json_add(measures, json_string(MEASURE_KEYS[measure]));
  for (size_t i = 0; i < findings->processes.count; i++) {
    const struct process *process = &findings->processes.items[i];
    json_add(processes,
             json_pack("{sI ss}", "pid", (json_int_t)process->dump->pid, "command", process->command));
  }
  return json_pack("{ss so so so so so so}", "title",
                   findings->kind == DUMP_OF_LEAKS ? "Leaks" : "Heap profile", "summary",
                   json_taking(findings_summary(findings)), "gaps", gaps, "notes", notes, "rules", rules,
                   "measures", measures, "processes", processes);
}

/* Its frames, each as name, whereabouts and module. */
static json_t *location_value(const struct location *location) {
  json_t *frames = json_array();
  for (const struct frame *frame = location->frames; frame < location->frames + location->frame_count;
       frame++)
    json_add(frames, json_pack("[oos]", json_taking(frame_label(location, frame)),
                               json_taking(frame_whereabouts(location, frame)),
                               location->module ? location->module->path : ""));
  return frames;
}

static json_t *site_value(size_t process, const struct site *site) {
  json_t *calls = json_array(), *amounts = json_object();
  for (size_t i = 0; i < site->trace->call_count; i++)
    json_add(calls, json_integer(site->trace->calls[i].location->number));
  for (size_t i = 0; i < MEASURE_COUNT; i++) {
    struct amount amount = site->amounts[i];
    if (amount.bytes || amount.blocks)
      json_put(amounts, MEASURE_KEYS[i],
               json_pack("[II]", (json_int_t)amount.bytes, (json_int_t)amount.blocks));
  }
  return json_pack("{sI so so so* so*}", "process", (json_int_t)process, "calls", calls, "amounts", amounts,
                   "cutShort", site->trace->cut_short ? json_true() : NULL, "chain",
                   site->chain ? json_taking(chain_describe(site->chain)) : NULL);
}

void write_html(const struct findings *findings, FILE *stream) {
  fputs(PAGE_BEFORE_DATA, stream);
  put(stream, "{\"overview\":", overview_value(findings));
  fputs(",\n\"locations\":[", stream);
  for (size_t i = 0; i < findings->symbols.locations.count; i++)
    put(stream, i ? ",\n" : "\n", location_value(findings->symbols.locations.items[i]));
  fputs("],\n\"sites\":[", stream);
  size_t written = 0;
  for (size_t p = 0; p < findings->processes.count; p++) {
    const struct process *process = &findings->processes.items[p];
    for (size_t i = 0; i < process->sites.count; i++)
      if (site_has_amounts(&process->sites.items[i]))
        put(stream, written++ ? ",\n" : "\n", site_value(p, &process->sites.items[i]));
  }
  fputs("]}", stream);
  fputs(PAGE_AFTER_DATA, stream);
}
