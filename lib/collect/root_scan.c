/* Turning the host's mappings and threads into jobs for the markers. */
#include "collect/root_scan.h"

#include "collect/collector.h"
#include "collect/root_watch.h"
#include "heap/block.h"
#include "roots/kernel_held.h"
#include "roots/registered.h"
#include "roots/world.h"

/* A stack that is only part of its mapping is taken to end within this. */
#define LONGEST_INNER_STACK_BYTES MIB

void (*root_scan_extra)(const struct root_sink *sink);

/* Joins neighbouring ranges into one job, so that a pointer may straddle two mappings. */
struct emitter {
  const struct root_sink *sink;
  struct job pending, next; /* `next` has all but its range filled in */
  struct range mapping;
  const struct root_mapping *neighbour; /* for emit_among_neighbours */
  struct root_bytes bytes;
};

static void flush(struct emitter *emitter) {
  if (range_bytes(emitter->pending.range)) emitter->sink->job(emitter->sink->context, emitter->pending);
  emitter->pending.range = (struct range){0};
}

static void emit(void *context, struct range range) {
  struct emitter *emitter = context;
  struct job *pending = &emitter->pending;
  bool adjoins = pending->range.end == range.start;
  emitter->bytes.all += range_bytes(range);
  if (emitter->next.tentative) emitter->bytes.for_last_stop += range_bytes(range);
  if (adjoins && pending->is_stack == emitter->next.is_stack &&
      pending->tentative == emitter->next.tentative) {
    pending->range.end = range.end;
    return;
  }
  flush(emitter);
  *pending = emitter->next;
  pending->range = (struct range){adjoins ? range.start - GRANULE_BYTES : range.start, range.end};
}

/* The two halves of a pointer that straddles pages may be reported in different rounds. */
static void emit_dirty(void *context, struct range range) {
  struct range widened = {range.start - GRANULE_BYTES, range.end + GRANULE_BYTES};
  emit(context, range_overlap(widened, ((struct emitter *)context)->mapping));
}

static void ignore(void *context, struct range range) {
  (void)context;
  (void)range;
}

long root_scan_read(struct root_scan *scan, bool stopped, uintptr_t own_registers, bool write_protected) {
  if (collector.options.roots != ROOTS_DECLARED) return root_list_read(&scan->mappings, write_protected);
  if (!stopped) return 0;
  long result = declared_read(&scan->declared, own_registers, &scan->mappings, write_protected);
  if (scan->is_declared != !result) scan->watched.count = 0;
  scan->is_declared = !result;
  if (scan->is_declared) root_watch_keep_listed(scan);
  return result == DECLARED_UNKNOWN ? root_list_read(&scan->mappings, write_protected) : result;
}

static void emit_watched(struct emitter *emitter, struct self *self, const struct tracker *tracker,
                         enum root_pass pass, struct root_mapping part) {
  emitter->next.tentative = false;
  /* At first every page is scanned: one that was moved here may look armed, though it never was. */
  range_visitor *visit = pass == ROOTS_FIRST ? ignore : emit_dirty;
  if (!tracker->collect_root(part.range, pass != ROOTS_STOPPED, visit, emitter) || pass == ROOTS_FIRST)
    self_populated(self, part.range, part.kind, emit, emitter);
}

static void emit_unwatched(struct emitter *emitter, struct self *self, enum root_pass pass,
                           struct root_mapping part) {
  emitter->next.tentative = pass != ROOTS_STOPPED;
  if (part.is_whole)
    emit(emitter, part.range);
  else if (pass != ROOTS_AGAIN || !mapping_is_shared(part.kind))
    self_populated(self, part.range, part.kind, emit, emitter);
}

static void emit_list(struct emitter *emitter, struct self *self, enum root_pass pass,
                      const struct root_list *list) {
  for (size_t i = 0; i < list->count; i++) {
    emitter->next.is_stack = list->items[i].is_stack;
    emit_unwatched(emitter, self, pass, list->items[i]);
  }
}

/* In a stop, root_scan_threads does the threads. */
static void emit_declared(struct emitter *emitter, const struct root_scan *scan, struct self *self,
                          const struct tracker *tracker, enum root_pass pass) {
  for (size_t i = 0; i < scan->declared.statics.count; i++) {
    const struct root_mapping *root = &scan->declared.statics.items[i];
    bool watched = false;
    for (size_t j = 0; tracker && root_can_be_watched(root, tracker) && j < scan->watched.count; j++)
      watched |= range_equals(root->range, scan->watched.items[j]);
    emitter->mapping = root->range;
    if (watched)
      emit_watched(emitter, self, tracker, pass, *root);
    else
      emit_unwatched(emitter, self, pass, *root);
  }
  if (pass != ROOTS_STOPPED) emit_list(emitter, self, pass, &scan->declared.threads);
}

static void emit_among_neighbours(void *context, struct range pages) {
  struct emitter *emitter = context;
  for (; range_bytes(pages); pages.start = emitter->neighbour->range.end) {
    while (emitter->neighbour->range.end <= pages.start) emitter->neighbour++;
    emitter->next.is_stack = emitter->neighbour->is_stack;
    emit(emitter, range_overlap(pages, emitter->neighbour->range));
  }
}

/* Libraries and stacks lie side by side, and a request for each would take most of a stop. Returns how many
 * mappings from `first` on it has dealt with. */
static size_t emit_neighbours(struct emitter *emitter, struct self *self, enum root_pass pass,
                              const struct root_list *list, size_t first, const struct range *watched) {
  struct range run = {list->items[first].range.start, list->items[first].range.start};
  size_t end = first;
  for (; end < list->count; end++) {
    const struct root_mapping *root = &list->items[end];
    if (root->range.start != run.end || root->is_whole || mapping_is_shared(root->kind) ||
        (watched && watched->start < root->range.end))
      break;
    run.end = root->range.end;
  }
  emitter->neighbour = &list->items[first];
  emitter->next.tentative = pass != ROOTS_STOPPED;
  return end > first && self_populated_private(self, run, emit_among_neighbours, emitter) ? end - first : 0;
}

static void emit_mappings(struct emitter *emitter, const struct root_scan *scan, struct self *self,
                          const struct tracker *tracker, enum root_pass pass) {
  size_t index = 0;
  for (size_t i = 0; i < scan->mappings.count;) {
    struct root_mapping part = scan->mappings.items[i];
    const struct range *watched = tracker ? range_list_seek(&scan->watched, &index, part.range.start) : NULL;
    size_t done = self->no_scan || self->no_pagemap
                      ? 0
                      : emit_neighbours(emitter, self, pass, &scan->mappings, i, watched);
    i += max_size(done, 1);
    emitter->mapping = part.range;
    emitter->next.is_stack = part.is_stack;
    for (; !done && part.range.start < emitter->mapping.end; part.range.start = part.range.end) {
      watched = tracker && root_can_be_watched(&part, tracker)
                    ? range_list_seek(&scan->watched, &index, part.range.start)
                    : NULL;
      if (watched && watched->start <= part.range.start) {
        part.range.end = min_size(emitter->mapping.end, watched->end);
        emit_watched(emitter, self, tracker, pass, part);
      } else {
        part.range.end = watched ? min_size(emitter->mapping.end, watched->start) : emitter->mapping.end;
        emit_unwatched(emitter, self, pass, part);
      }
    }
  }
}

struct root_bytes root_scan_mappings(const struct root_scan *scan, struct self *self,
                                     const struct tracker *tracker, enum root_pass pass,
                                     const struct root_sink *sink) {
  struct emitter emitter = {.sink = sink, .next.kind = JOB_ROOT};
  (scan->is_declared ? emit_declared : emit_mappings)(&emitter, scan, self, tracker, pass);
  flush(&emitter);
  return emitter.bytes;
}

struct stack_search {
  const struct root_scan *scan;
  struct self *self;
  struct emitter emitter;
};

static void emit_pointer(const struct root_sink *sink, uintptr_t address) {
  sink->words(sink->context, (struct range){(uintptr_t)&address, (uintptr_t)(&address + 1)});
}

/* A range that the host has registered may lie in blocks, as all from malloc does once gleaner is preloaded.
 */
static void emit_registered_blocks(struct emitter *emitter) {
  size_t count = 0;
  const struct range *ranges = registered_ranges(&count);
  for (size_t i = 0; i < count; i++) {
    struct range rest = range_overlap(ranges[i], (struct range){heap.base, heap.base + heap_extent_bytes()});
    while (range_bytes(rest)) {
      struct held_block block = heap_block_at(rest.start);
      uintptr_t start = align_down(rest.start, GRANULE_BYTES);
      rest.start = block.span ? block.start + block.bytes : start + GRANULE_BYTES;
      if (!block.span) continue;
      emit_pointer(emitter->sink, start);
      if (span_type_of(block.span, block.slot) != TYPE_CONSERVATIVE)
        emit(emitter, (struct range){start, min_size(rest.start, align_up(rest.end, GRANULE_BYTES))});
    }
  }
}

/* A stack that does not look like one: a coroutine's, an alternate one, or one with no guard. */
static void emit_stack(void *context, uintptr_t address) {
  struct stack_search *search = context;
  const struct root_mapping *root =
      search->scan->is_declared ? NULL : root_list_find(&search->scan->mappings, address);
  const struct span *span = heap_span_at(address);
  uintptr_t lowest = align_down(address - CPU_RED_ZONE_BYTES, GRANULE_BYTES);
  if (span) {
    /* Nothing else need point to the block that a thread runs on. */
    emit_pointer(search->emitter.sink, address);
    uintptr_t end = span->start + (span_slot_of(span, address) + 1) * span_block_bytes(span);
    end = min_size(end, span_range(span).end);
    if (span->kind == KIND_PLAIN) end = min_size(end, lowest + LONGEST_INNER_STACK_BYTES);
    emit(&search->emitter, (struct range){max_size(lowest, span->start), end});
  } else if (root && !root->is_stack) {
    uintptr_t page = max_size(align_down(lowest, OS_PAGE_BYTES), root->range.start);
    struct range live = {page, min_size(root->range.end, page + LONGEST_INNER_STACK_BYTES)};
    self_populated(search->self, live, root->kind, emit, &search->emitter);
  }
}

void root_scan_threads(const struct root_scan *scan, struct self *self, uintptr_t own_registers,
                       const struct root_sink *sink) {
  struct stack_search search = {scan, self, {.sink = sink, .next = {.kind = JOB_ROOT, .is_stack = true}}};
  if (own_registers) emit_stack(&search, own_registers);
  world_visit_stacks(emit_stack, &search);
  emit_registered_blocks(&search.emitter);
  if (scan->is_declared) emit_list(&search.emitter, self, ROOTS_STOPPED, &scan->declared.threads);
  flush(&search.emitter);
  kernel_held_visit(sink->words, sink->context);
  if (root_scan_extra) root_scan_extra(sink);
}

void root_scan_unguarded(const struct root_scan *scan, struct self *self, uintptr_t own_registers,
                         const struct root_sink *sink) {
  root_scan_threads(scan, self, own_registers, sink);
  if (!scan->is_declared) root_scan_mappings(scan, self, NULL, ROOTS_STOPPED, sink);
  struct emitter emitter = {.sink = sink, .next.kind = JOB_ROOT};
  for (size_t i = 0; scan->is_declared && i < scan->declared.statics.count; i++)
    if (scan->declared.statics.items[i].may_go)
      emit_unwatched(&emitter, self, ROOTS_STOPPED, scan->declared.statics.items[i]);
  flush(&emitter);
}
