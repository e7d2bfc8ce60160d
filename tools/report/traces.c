/* Turns a dump's stacks and chains into names. */
#include "traces.h"

#include "../command.h"

#include <inttypes.h>
#include <stdlib.h>

static uint32_t identity_of(struct findings *findings, const struct trace *trace) {
  ARRAY_OF(uint32_t) key = {0};
  ARRAY_ADD(key, trace->cut_short);
  for (size_t i = 0; i < trace->call_count; i++) {
    const struct location *location = trace->calls[i].location;
    for (size_t f = 0; f < location->frame_count; f++) ARRAY_ADD(key, location->frames[f].identity);
  }
  uint32_t identity = numbering_add(&findings->trace_keys, key.items, key.count * sizeof key.items[0]);
  free(key.items);
  return identity;
}

const struct trace *trace_of(struct findings *findings, struct process *process, uint32_t stack) {
  if (process->traces[stack]) return process->traces[stack];
  const struct dump *dump = process->dump;
  const struct dump_stack *record = &dump->stacks.items[stack];
  struct trace *trace = array_allocate(1, sizeof *trace + (record->place_count + 1) * sizeof trace->calls[0]);
  trace->cut_short = record->cut_short;
  trace->calls[trace->call_count++].location = symbols_locate_entry(&findings->symbols, record->entry);
  for (size_t i = 0; i < record->place_count; i++) {
    struct dump_place place = dump->places.items[record->first_place + i];
    trace->calls[trace->call_count++] =
        (struct call){symbols_locate(&findings->symbols, dump, place), place.address - 1};
  }
  trace->identity = identity_of(findings, trace);
  process->traces[stack] = trace;
  return trace;
}

static char *describe_frame(const struct location *location, const struct frame *frame) {
  char *whereabouts = frame_whereabouts(location, frame);
  if (!frame->function) return whereabouts;
  char *description = command_format("%s%s%s", frame->function, *whereabouts ? " " : "", whereabouts);
  free(whereabouts);
  return description;
}

/* The function that has the frame, rather than what was inlined into it. */
static char *describe_location(const struct location *location) {
  return describe_frame(location, &location->frames[location->frame_count - 1]);
}

char *trace_describe_caller(const struct trace *trace) {
  return describe_location(trace->calls[trace->call_count > 1].location);
}

static char *describe_root(struct symbols *symbols, const struct dump *dump, const struct dump_chain *chain) {
  char *detail = NULL, *root = NULL;
  switch (chain->root) {
  case ROOT_GLOBAL:
    detail = symbols_describe_variable(symbols, dump, chain->holder);
    root = command_format("the global %s", detail);
    break;
  case ROOT_STACK:
    if (chain->code.address) detail = describe_location(symbols_locate(symbols, dump, chain->code));
    root = command_format("the stack of thread %" PRId64 "%s%s", chain->thread, detail ? ", in " : "",
                          detail ? detail : "");
    break;
  case ROOT_THREAD_LOCAL:
    return command_format("a thread-local variable of thread %" PRId64, chain->thread);
  case ROOT_MAPPING:
    return command_format("memory that the program mapped, at 0x%" PRIx64, chain->holder.address);
  case ROOT_KERNEL:
    return command_format("the kernel, as with epoll data");
  case ROOT_IGNORED:
    return command_format("a block that the program asked to have ignored");
  }
  free(detail);
  return root;
}

struct chain *chain_of(struct findings *findings, struct process *process, const struct dump_chain *record) {
  struct chain *chain = ARRAY_NEW(struct chain, 1);
  chain->record = record;
  chain->root = describe_root(&findings->symbols, process->dump, record);
  for (size_t i = 0; i < record->link_count; i++) {
    struct dump_link link = process->dump->links.items[record->first_link + i];
    chain->links[i].trace = trace_of(findings, process, link.stack);
    chain->links[i].bytes = link.bytes;
  }
  return chain;
}

char *chain_describe(const struct chain *chain) {
  char *line = command_format("%s", chain->root);
  for (size_t i = 0; i < chain->record->link_count; i++) {
    char *caller = trace_describe_caller(chain->links[i].trace);
    char *longer = command_format("%s -> %" PRId64 " byte(s) from %s%s", line, chain->links[i].bytes, caller,
                                  i == 0 && chain->record->links_left_out ? " -> ..." : "");
    free(caller);
    free(line);
    line = longer;
  }
  return line;
}
