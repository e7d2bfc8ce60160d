/* Listing the declared roots: what belongs to each thread.
 *
 * libc's record of a thread lies at the top of its stack, above its static thread-local storage. Only the
 * first thread's lies elsewhere. The record also holds the argument of a thread that has yet to start, and
 * the result of one that has yet to be joined.
 *
 * LIVE-FROM-SP: all from a thread's stack pointer to the top of its stack is a root. If the pointer is on
 * another stack, the whole of the thread's own is a root, since that other may lie in a frame, with live
 * frames below it. A stack in a frame is known by being registered, alternate, or made by makecontext. */
#include "roots/declared.h"

#include "heap/heap.h"
#include "os/memory.h"
#include "os/thread.h"
#include "roots/libc_layout.h"
#include "roots/registered.h"
#include "roots/world.h"

#include <string.h>

/* The kernel maps nothing so near the first thread's stack. If the host has, and runs there, the range from
 * its stack pointer up still takes in all of that stack. */
#define FIRST_STACK_REACH_BYTES (64 * MIB)

/* A copy of libc's record of a thread. */
struct record {
  uintptr_t address;
  char bytes[MOST_THREAD_RECORD_BYTES];
};

struct listing {
  struct declared_roots *roots;
  int own_tid;
};

/* An element of a thread's vector of TLS blocks. The one before the first holds their count. */
struct tls_entry {
  uintptr_t block, allocation;
};

static bool copy_in(const struct listing *listing, void *to, uintptr_t from, size_t bytes) {
  if (os_copy_safely(listing->own_tid, to, (struct range){from, from + bytes}) == (long)bytes) return true;
  listing->roots->error = DECLARED_UNKNOWN;
  return false;
}

static uintptr_t word_of(const struct record *record, size_t offset) {
  uintptr_t word = 0;
  memcpy(&word, record->bytes + offset, sizeof word);
  return word;
}

static void add(const struct listing *listing, struct range range, enum mapping_kind kind, bool is_stack) {
  declared_add(listing->roots, &listing->roots->threads,
               (struct root_mapping){.range = range, .kind = kind, .is_stack = is_stack});
}

static void add_bytes(const struct listing *listing, uintptr_t start, size_t bytes) {
  add(listing, (struct range){start, start + bytes}, MAPPING_ANONYMOUS, false);
}

/* Returns how far the static blocks reach below the record. A thread that is stopped while it moves its
 * vector has a record that points to freed memory, where the count and the first static block are no longer
 * right. */
static size_t add_dynamic_tls(const struct listing *listing, const struct record *record) {
  const struct declared_roots *roots = listing->roots;
  const struct tls_entry *vector = (const struct tls_entry *)word_of(record, libc_layout.thread.tls_vector);
  const struct tls_module *first = &roots->modules[0];
  ptrdiff_t static_bytes = 0;
  struct tls_entry head[3] = {0};
  for (const struct tls_module *module = first; module < first + roots->module_count; module++) {
    if (module->offset > static_bytes) static_bytes = module->offset;
    if (module->offset > 0) continue;
    if (!head[0].block &&
        (!copy_in(listing, head, (uintptr_t)(vector - 1), sizeof head) || head[0].block - 1 >= MIB ||
         first->id != 1 || head[2].block != record->address - (size_t)first->offset)) {
      listing->roots->error = DECLARED_UNKNOWN;
      break;
    }
    struct tls_entry entry = {0};
    if (module->id <= head[0].block) copy_in(listing, &entry, (uintptr_t)(vector + module->id), sizeof entry);
    if (entry.block && entry.block != UINTPTR_MAX) add_bytes(listing, entry.block, module->bytes);
  }
  return (size_t)static_bytes;
}

/* The values of the first keys are in the record itself. */
static void add_keys(const struct listing *listing, const struct record *record) {
  for (size_t i = 1; i < libc_layout.key_tables; i++) {
    uintptr_t table = word_of(record, libc_layout.thread.keys + i * sizeof table);
    if (table) add_bytes(listing, table, libc_layout.key_table_bytes);
  }
}

/* Whether frames that seem to be all of a thread's may not be. If they cannot be read, they are not. */
static bool may_be_nested(const struct listing *listing, const struct stopped_thread *thread, uintptr_t top) {
  if (range_contains(thread->alternate_stack, thread->sp) || registered_contains(thread->sp)) return true;
  const uintptr_t mark = *libc_layout.context_mark;
  uintptr_t words[2 * OS_PAGE_BYTES / sizeof(uintptr_t)];
  for (uintptr_t place = align_down(thread->sp, sizeof place); place < top; place += sizeof words) {
    struct range piece = {place, min_size(top, place + sizeof words)};
    if (os_copy_safely(listing->own_tid, words, piece) != (long)range_bytes(piece)) return true;
    for (size_t i = 0; i < range_bytes(piece) / sizeof place; i++)
      if (words[i] == mark) return true;
  }
  return false;
}

/* Only its mappings show how far it has grown. */
static void add_whole_first_stack(const struct listing *listing, uintptr_t top) {
  const struct root_list *mappings = declared_need_mappings(listing->roots);
  uintptr_t start = top;
  for (const struct root_mapping *mapping; (mapping = root_list_find(mappings, start - 1));)
    start = mapping->range.start;
  add(listing, (struct range){start, top}, MAPPING_ANONYMOUS, true);
}

/* A stack of the host's making ends with its mapping, unless it is a block or a root anyway. */
static void add_foreign_stack(const struct listing *listing, uintptr_t sp, uintptr_t lowest) {
  if (registered_contains(sp) || heap_entry_at(sp)) return;
  const struct root_mapping *mapping = root_list_find(declared_need_mappings(listing->roots), sp);
  if (mapping)
    add(listing, range_overlap(mapping->range, (struct range){lowest, UINTPTR_MAX}), mapping->kind, true);
}

/* LIVE-FROM-SP. The start of `own` is 0 for the first thread. */
static void add_stack(const struct listing *listing, const struct stopped_thread *thread, struct range own,
                      uintptr_t lowest) {
  bool is_home = own.start ? range_contains(own, thread->sp) : own.end - thread->sp < FIRST_STACK_REACH_BYTES;
  if (is_home && !may_be_nested(listing, thread, own.end)) {
    add(listing, (struct range){lowest, own.end}, MAPPING_ANONYMOUS, true);
    return;
  }
  if (own.start)
    add(listing, own, MAPPING_ANONYMOUS, true);
  else
    add_whole_first_stack(listing, own.end);
  if (!is_home || !own.start) add_foreign_stack(listing, thread->sp, lowest);
}

static void add_running(const struct listing *listing, const struct stopped_thread *thread,
                        const struct record *record) {
  enum { LONGEST_SIGNAL_FRAME_BYTES = 16 * 1024 };
  uintptr_t lowest = thread->sp - (thread->ip ? CPU_RED_ZONE_BYTES : 0);
  for (size_t i = 0; i < COUNT_OF(thread->registers); i++) {
    if (thread->sp - thread->registers[i].start < LONGEST_SIGNAL_FRAME_BYTES)
      lowest = min_size(lowest, thread->registers[i].start);
    else
      add(listing, thread->registers[i], MAPPING_ANONYMOUS, true);
  }
  add_keys(listing, record);
  size_t static_bytes = add_dynamic_tls(listing, record);
  struct range own = {word_of(record, libc_layout.thread.stack),
                      record->address + libc_layout.thread_record_bytes};
  if (!own.start) {
    add(listing, (struct range){record->address - static_bytes, own.end}, MAPPING_ANONYMOUS, false);
    own.end = libc_layout.first_stack_end;
  }
  add_stack(listing, thread, own, lowest);
}

static void count_thread(void *count, const struct stopped_thread *thread) {
  (void)thread;
  ++*(size_t *)count;
}

/* libc links a record completely before the one in front points to it, so the rings can be walked forwards at
 * any instruction. */
void declared_list_threads(struct declared_roots *roots, uintptr_t own_registers) {
  enum { MOST_RECORDS = 1 << 22 };
  const struct listing listing = {roots, os_tid()};
  size_t unlisted = own_registers != 0;
  world_visit_threads(count_thread, &unlisted);
  struct record record;
  size_t steps = 0;
  for (size_t i = 0; i < COUNT_OF(libc_layout.thread_lists); i++) {
    const uintptr_t head = libc_layout.thread_lists[i];
    for (uintptr_t link = *(const uintptr_t *)head; link != head && !roots->error;
         link = word_of(&record, libc_layout.thread.link)) {
      record.address = link - libc_layout.thread.link;
      if (++steps > MOST_RECORDS) roots->error = DECLARED_UNKNOWN;
      if (!copy_in(&listing, record.bytes, record.address, libc_layout.thread_record_bytes)) return;
      struct stopped_thread thread = {.tid = (int)word_of(&record, libc_layout.thread.tid),
                                      .sp = own_registers};
      if (thread.tid == listing.own_tid ? own_registers != 0 : world_describe(thread.tid, &thread)) {
        unlisted--;
        add_running(&listing, &thread, &record);
      } else {
        add_bytes(&listing, record.address, libc_layout.thread_record_bytes);
      }
    }
  }
  /* Some thread comes from a bare clone. */
  if (unlisted && !roots->error) roots->error = DECLARED_UNKNOWN;
}
