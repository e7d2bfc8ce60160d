/* The roots of a search for leaks. */
#include "observe/leak_roots.h"

#include "heap/heap.h"
#include "observe/modules.h"
#include "observe/recorder.h"
#include "observe/root_regions.h"
#include "observe/thread_record.h"
#include "os/exports.h"
#include "os/meta.h"
#include "os/thread.h"
#include "roots/kernel_held.h"
#include "roots/world.h"

#include <dlfcn.h>
#include <gnu/libc-version.h>
#include <stdlib.h>

enum { MOST_FRAMES = 1 << 20 };

void leak_roots_leave_own_frames(struct frame *frame) {
  enum { MOST_FRAMES_OF_EXIT = 24 };
  struct range own_code = modules_range_around((uintptr_t)leak_roots_find);
  struct range libc = modules_range_around((uintptr_t)gnu_get_libc_version());
  uintptr_t function = 0;
  while (range_contains(own_code, frame->ip) && unwinder_step(frame, &function) == STEP_MADE) continue;
  struct frame outer = *frame;
  for (int i = 0; i < MOST_FRAMES_OF_EXIT && range_contains(libc, outer.ip); i++) {
    if (unwinder_step(&outer, &function) != STEP_MADE) return;
    if (function == recorder.exit_function) *frame = outer;
  }
}

/* A coroutine's stack may lie anywhere, even in a frame, with live frames below it. But only a thread's own
 * ends where the kernel or libc began it. */
static struct range prove_frames(const struct leak_roots *roots, struct frame frame) {
  uintptr_t lowest = frame.sp - CPU_RED_ZONE_BYTES;
  const struct root_mapping *home = root_list_find(&roots->mappings, frame.sp);
  uintptr_t function = 0;
  enum step_result result = STEP_MADE;
  for (size_t depth = 0; depth < MOST_FRAMES && (result = unwinder_step(&frame, &function)) == STEP_MADE;
       depth++) {
    const struct root_mapping *here = root_list_find(&roots->mappings, frame.sp);
    if (here != home || frame.sp < lowest) lowest = frame.sp - CPU_RED_ZONE_BYTES;
    home = here;
  }
  if (result != STEP_OUTERMOST || !home || !home->is_stack) return (struct range){0};
  /* A stack that the host supplied may share its mapping with data. */
  bool begun = home->kind == MAPPING_MAIN_STACK
                   ? os_first_stack_pointer() - frame.sp < 64
                   : range_contains(modules_range_around((uintptr_t)gnu_get_libc_version()), frame.ip) &&
                         thread_record_find(home->range, frame.sp).owns_mapping;
  return begun ? (struct range){max_size(lowest, home->range.start), frame.sp} : (struct range){0};
}

static void add_thread(struct leak_roots *roots, struct leak_thread thread) {
  if (!meta_grow_array(&roots->threads, &roots->thread_capacity, roots->thread_count, sizeof thread)) {
    roots->short_of_memory = true;
    return;
  }
  thread.frames = prove_frames(roots, thread.innermost);
  roots->threads[roots->thread_count++] = thread;
}

static void add_stopped(void *roots, const struct stopped_thread *thread) {
  add_thread(roots, (struct leak_thread){thread->tid,
                                         {thread->ip + 1, thread->sp, {thread->bp}},
                                         .registers = {thread->registers[0], thread->registers[1]}});
}

bool leak_roots_find(struct leak_roots *roots, const struct frame *own) {
  if (root_list_read(&roots->mappings, false) != 0) return false;
  if (own) {
    struct range kept = {(uintptr_t)own->kept, (uintptr_t)(own->kept + KEPT_REGISTERS)};
    add_thread(roots, (struct leak_thread){os_tid(), *own, .registers = {kept}});
    /* A function that makes a call has nothing in its red zone. */
    struct range *frames = roots->thread_count ? &roots->threads[0].frames : NULL;
    if (frames && frames->start == own->sp - CPU_RED_ZONE_BYTES) frames->start = own->sp;
  }
  world_visit_threads(add_stopped, roots);
  return !roots->short_of_memory;
}

void leak_roots_release(struct leak_roots *roots) {
  meta_free(roots->mappings.items, roots->mappings.capacity * sizeof *roots->mappings.items);
  meta_free(roots->threads, roots->thread_capacity * sizeof *roots->threads);
}

/* libc keeps the stack of an ended thread, with its record at the top. All that is live there is the record,
 * and once nobody can join the thread only the record's pointer to its table of thread-local storage. */
static struct range live_part_of_ended(struct range stack) {
  struct thread_record record = thread_record_find(stack, stack.end - 2 * OS_PAGE_BYTES);
  /* In a child of fork the other threads seem to have ended, in the middle of their work. */
  if (!record.owns_mapping || record.tid > 0 || (record.tid == 0 && recorder.generation)) return stack;
  bool joinable = record.tid == 0 && !record.detached;
  return (struct range){record.address, joinable ? stack.end : record.address + THREAD_RECORD_HEAD_BYTES};
}

static struct range live_part(const struct leak_roots *roots, const struct root_mapping *mapping) {
  if (!mapping->is_stack) return mapping->range;
  int pid = os_pid();
  size_t users = 0;
  bool first_thread_lives = false;
  uintptr_t lowest = mapping->range.start;
  for (size_t i = 0; i < roots->thread_count; i++) {
    const struct leak_thread *thread = &roots->threads[i];
    bool proven = range_contains(mapping->range, thread->frames.start);
    users += proven || range_contains(mapping->range, thread->innermost.sp);
    first_thread_lives |= thread->tid == pid;
    if (proven) lowest = align_down(thread->frames.start, sizeof lowest);
  }
  if (users == 1) return (struct range){lowest, mapping->range.end};
  /* Above the first frame lie the arguments and the environment. */
  if (!users && mapping->kind == MAPPING_MAIN_STACK && !first_thread_lives)
    return range_overlap(mapping->range, (struct range){os_first_stack_pointer(), mapping->range.end});
  return users || mapping->kind == MAPPING_MAIN_STACK ? mapping->range : live_part_of_ended(mapping->range);
}

/* Redirecting libc's symbols makes their pages the process's own. They hold offsets, not pointers, but an
 * entry's type, section and value often read as a tagged address 1 MiB into the heap. */
static struct range libc_symbol_table(void) {
  struct dl_find_object libc;
  struct exports exports;
  if (_dl_find_object((void *)gnu_get_libc_version(), &libc) != 0 ||
      !exports_read(&exports, libc.dlfo_link_map) || exports.names < (const char *)exports.symbols)
    return (struct range){0};
  return (struct range){(uintptr_t)exports.symbols, (uintptr_t)exports.names};
}

struct part_search {
  struct search *search;
  struct range part, left_out;
};

static void search_pages(void *context, struct range pages) {
  struct part_search *within = context;
  struct range part = range_overlap(pages, within->part);
  search_root(within->search, range_overlap(part, (struct range){0, within->left_out.start}));
  search_root(within->search, range_overlap(part, (struct range){within->left_out.end, UINTPTR_MAX}));
}

static void search_words(void *search, struct range words) {
  for (uintptr_t place = words.start; place < words.end; place += sizeof place)
    search_bytes(search, (const void *)place, sizeof place, place);
}

void leak_roots_search(const struct leak_roots *roots, struct search *search) {
  struct range symbols = libc_symbol_table();
  for (size_t i = 0; i < roots->mappings.count; i++) {
    const struct root_mapping *mapping = &roots->mappings.items[i];
    struct part_search within = {search, live_part(roots, mapping), symbols};
    struct range pages = {align_down(within.part.start, OS_PAGE_BYTES),
                          align_up(within.part.end, OS_PAGE_BYTES)};
    self_populated(search->self, pages, mapping->kind, search_pages, &within);
  }
  for (size_t i = 0; i < roots->thread_count; i++) {
    const struct leak_thread *thread = &roots->threads[i];
    for (size_t j = 0; j < COUNT_OF(thread->registers); j++) search_words(search, thread->registers[j]);
    /* It may run on a block. */
    search->found(search->context, thread->innermost.sp, thread->registers[0].start);
  }
  kernel_held_visit(search_words, search);
  root_regions_search(search);
}

static uintptr_t code_of_frame(struct frame frame, uintptr_t holder) {
  uintptr_t function = 0;
  for (size_t depth = 0; depth < MOST_FRAMES; depth++) {
    struct frame inner = frame;
    if (unwinder_step(&frame, &function) != STEP_MADE) break;
    if (holder >= inner.sp - CPU_RED_ZONE_BYTES && holder < frame.sp) return inner.ip;
  }
  return 0;
}

struct root_origin leak_roots_describe(const struct leak_roots *roots, uintptr_t holder) {
  if (!holder) return (struct root_origin){.kind = ROOT_IGNORED};
  const struct root_mapping *mapping = root_list_find(&roots->mappings, holder);
  for (size_t i = 0; i < roots->thread_count; i++) {
    const struct leak_thread *thread = &roots->threads[i];
    if (range_contains(thread->registers[0], holder) || range_contains(thread->registers[1], holder))
      return (struct root_origin){ROOT_STACK, thread->tid, thread->innermost.ip};
    if (!mapping || !mapping->is_stack ||
        !(range_contains(mapping->range, thread->frames.start) ||
          range_contains(mapping->range, thread->innermost.sp)))
      continue;
    if (range_bytes(thread->frames) && holder >= thread->frames.end)
      return (struct root_origin){ROOT_THREAD_LOCAL, thread->tid, 0};
    return (struct root_origin){ROOT_STACK, thread->tid, code_of_frame(thread->innermost, holder)};
  }
  if (range_bytes(modules_range_around(holder))) return (struct root_origin){.kind = ROOT_GLOBAL};
  return (struct root_origin){.kind = mapping || heap_span_at(holder) ? ROOT_MAPPING : ROOT_KERNEL};
}
