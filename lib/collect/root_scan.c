/* Turning the host's mappings and threads into jobs for the markers. */
#include "collect/root_scan.h"

#include "heap/heap.h"
#include "os/meta.h"
#include "roots/kernel_held.h"
#include "roots/world.h"

/* Below this, scanning a mapping in the last stop costs less than an extra stop to watch it. */
#define WORTH_WATCHING_BYTES (192 * KIB)
/* A stack that is only part of its mapping is taken to end within this. */
#define LONGEST_INNER_STACK_BYTES MIB

/* Joins neighbouring ranges into one job, so that a pointer may straddle two mappings. */
struct emitter {
  const struct root_sink *sink;
  struct job pending, next; /* `next` has all but its range filled in */
  struct range mapping;
  size_t bytes;
};

static void flush(struct emitter *emitter) {
  if (range_bytes(emitter->pending.range)) emitter->sink->job(emitter->sink->context, emitter->pending);
  emitter->pending.range = (struct range){0};
}

static void emit(void *context, struct range range) {
  struct emitter *emitter = context;
  struct job *pending = &emitter->pending;
  bool adjoins = pending->range.end == range.start;
  emitter->bytes += range_bytes(range);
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

static bool make_room(struct range_list *list) {
  return meta_grow_array(&list->items, &list->capacity, list->count, sizeof *list->items);
}

/* The first range that ends after `address`, searching on from *index; NULL if there is none. */
static const struct range *seek(const struct range_list *list, size_t *index, uintptr_t address) {
  while (*index < list->count && list->items[*index].end <= address) ++*index;
  return *index < list->count ? &list->items[*index] : NULL;
}

/* Others can write to shared memory unseen, and the first thread's stack changes its extent. A file may be
 * one of hugetlbfs, which has no soft-dirty bits. */
static bool can_watch(const struct root_mapping *root, const struct tracker *tracker) {
  return root->kind == MAPPING_ANONYMOUS || (root->kind == MAPPING_PRIVATE_FILE && !tracker->arm_all);
}

bool root_scan_choose(struct root_scan *scan, struct self *self, const struct tracker *tracker) {
  scan->worth_watching.count = scan->watched.count = 0;
  for (size_t i = 0; i < scan->mappings.count; i++) {
    const struct root_mapping *root = &scan->mappings.items[i];
    if (!can_watch(root, tracker) || range_bytes(root->range) < WORTH_WATCHING_BYTES) continue;
    size_t bytes = 0;
    self_populated(self, root->range, root->kind, range_add_bytes, &bytes);
    if (bytes >= WORTH_WATCHING_BYTES && make_room(&scan->worth_watching))
      scan->worth_watching.items[scan->worth_watching.count++] = root->range;
  }
  return scan->worth_watching.count;
}

void root_scan_watch(struct root_scan *scan, const struct tracker *tracker) {
  size_t index = 0;
  for (size_t i = 0; i < scan->mappings.count; i++) {
    const struct root_mapping *root = &scan->mappings.items[i];
    const struct range *chosen = seek(&scan->worth_watching, &index, root->range.start);
    if (chosen && chosen->start < root->range.end && can_watch(root, tracker) && make_room(&scan->watched) &&
        tracker->watch_root(root->range))
      scan->watched.items[scan->watched.count++] = root->range;
  }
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
  bool is_shared = part.kind == MAPPING_SHARED_MEMORY || part.kind == MAPPING_SHARED_FILE;
  if (pass != ROOTS_AGAIN || !is_shared) self_populated(self, part.range, part.kind, emit, emitter);
}

size_t root_scan_mappings(const struct root_scan *scan, struct self *self, const struct tracker *tracker,
                          enum root_pass pass, const struct root_sink *sink) {
  struct emitter emitter = {.sink = sink, .next.kind = JOB_ROOT};
  size_t index = 0;
  for (size_t i = 0; i < scan->mappings.count; i++) {
    struct root_mapping part = scan->mappings.items[i];
    emitter.mapping = part.range;
    emitter.next.is_stack = part.is_stack;
    for (; part.range.start < emitter.mapping.end; part.range.start = part.range.end) {
      const struct range *watched =
          tracker && can_watch(&part, tracker) ? seek(&scan->watched, &index, part.range.start) : NULL;
      if (watched && watched->start <= part.range.start) {
        part.range.end = min_size(emitter.mapping.end, watched->end);
        emit_watched(&emitter, self, tracker, pass, part);
      } else {
        part.range.end = watched ? min_size(emitter.mapping.end, watched->start) : emitter.mapping.end;
        emit_unwatched(&emitter, self, pass, part);
      }
    }
  }
  flush(&emitter);
  return emitter.bytes;
}

struct stack_search {
  const struct root_scan *scan;
  struct self *self;
  struct emitter emitter;
};

/* A stack that does not look like one: a coroutine's, an alternate one, or one with no guard. */
static void emit_stack(void *context, uintptr_t address) {
  struct stack_search *search = context;
  const struct root_mapping *root = root_list_find(&search->scan->mappings, address);
  const struct span *span = heap_span_at(address);
  uintptr_t lowest = align_down(address - CPU_RED_ZONE_BYTES, GRANULE_BYTES);
  if (span) {
    /* Nothing else need point to the block that a thread runs on. */
    const struct root_sink *sink = search->emitter.sink;
    sink->words(sink->context, (struct range){(uintptr_t)&address, (uintptr_t)(&address + 1)});
    uintptr_t end = span->start + (span_slot_of(span, address) + 1) * span_block_bytes(span);
    end = min_size(min_size(end, span_range(span).end), lowest + LONGEST_INNER_STACK_BYTES);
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
  flush(&search.emitter);
  kernel_held_visit(sink->words, sink->context);
}
