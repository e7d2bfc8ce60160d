/* The explicit write barrier: Go's hybrid one, which shades both the pointer that a store deletes and the one
 * that it inserts. Go cannot preempt its barrier, but here a thread may be stopped at any instruction.
 *
 * SNAPSHOT: the first stop turns the barrier on, makes new blocks black, and scans every stack and register.
 * What could be reached then stays reachable until it is marked, or its last pointer is recorded. The host
 * can only ever get at such blocks or at new ones, so no stack is scanned again. HELD-ACROSS: a store tests
 * the flag, records, and only then writes, and has both values in registers or on its stack throughout. If
 * marking begins after the test, the snapshot has them. If it ends before the record is complete, nothing has
 * been deleted yet. RING: a buffer has one producer, which publishes entries by `head`. Any consumer shades
 * first and then moves `tail`, so two at once only repeat each other. A signal handler that interrupts the
 * producer finds no buffer. SHADING-WHOLE: a host thread shades with its signals blocked, so no stop finds a
 * mark set and its span not yet queued. It counts itself in before it looks at the flag, and barrier_end
 * waits for it. */
#include "collect/barrier.h"

#include "collect/collector.h"
#include "collect/embedder.h"
#include "mark/direct.h"
#include "mark/search.h"
#include "os/clock.h"
#include "os/meta.h"
#include "roots/preloaded.h"

enum { BUFFER_ENTRIES = 512 };

struct buffer {
  _Atomic size_t head;
  _Atomic size_t tail;
  _Atomic int owner;   /* a thread's id, or 0 */
  struct buffer *next; /* fixed: buffers are never freed */
  _Atomic uintptr_t entries[BUFFER_ENTRIES];
};

CACHE_ALIGNED _Atomic uint64_t barrier_on;

static struct {
  volatile int *_Atomic flag; /* NULL until the host has declared the barrier */
  _Atomic(struct buffer *) buffers;
  _Atomic unsigned shading;
  uint64_t cycles;
} barrier;

static THREAD_LOCAL struct buffer *own_buffer;
/* The same while it is free for a record; otherwise NULL. */
static THREAD_LOCAL struct buffer *volatile idle_buffer;

const char *barrier_obstacle(void) {
  if (serves_malloc()) return "gleaner is preloaded, and malloc's callers have no barrier";
  if (embedder.ended) return "libgc's interface is in use, and its callers have no barrier";
  return atomic_load(&barrier.flag) ? NULL : "the program has not called gleaner_use_barrier";
}

bool barrier_is_chosen(void) {
  enum tracker_choice choice = collector.options.tracker;
  return (choice == TRACKER_AUTO || choice == TRACKER_BARRIER) && !barrier_obstacle();
}

bool barrier_declare(volatile int *flag) {
  /* No cycle can use the barrier before the flag is published, nor stop this thread between the two. */
  uint64_t mask = os_block_signals();
  volatile int *none = NULL;
  if (atomic_compare_exchange_strong(&barrier.flag, &none, flag)) *flag = 0;
  os_restore_signals(mask);
  return barrier_is_chosen();
}

static void shade_buffer(struct buffer *buffer) {
  size_t tail = atomic_load(&buffer->tail);
  size_t count = min_size(LOAD_ACQUIRE(&buffer->head) - tail, BUFFER_ENTRIES);
  size_t before_end = min_size(count, BUFFER_ENTRIES - tail % BUFFER_ENTRIES);
  direct_shade(&buffer->entries[tail % BUFFER_ENTRIES], before_end);
  direct_shade(buffer->entries, count - before_end);
  /* If another has moved it less far, the rest is shaded again. */
  if (count) atomic_compare_exchange_strong(&buffer->tail, &tail, tail + count);
}

static struct buffer *take_buffer(void) {
  int tid = os_tid();
  for (struct buffer *buffer = atomic_load(&barrier.buffers); buffer; buffer = buffer->next) {
    int none = 0;
    if (!LOAD_RELAXED(&buffer->owner) && atomic_compare_exchange_strong(&buffer->owner, &none, tid))
      return buffer;
  }
  /* The code under a signal handler may hold the lock of gleaner's memory. */
  struct buffer *buffer = collector_depth > 1 ? NULL : meta_alloc(sizeof *buffer);
  if (!buffer) return NULL;
  STORE_RELAXED(&buffer->owner, tid);
  buffer->next = atomic_load(&barrier.buffers);
  while (!atomic_compare_exchange_weak(&barrier.buffers, &buffer->next, buffer)) continue;
  return buffer;
}

static NOINLINE void record_slowly(uintptr_t old_address, uintptr_t new_address) {
  if (!own_buffer) {
    collector_enter();
    struct buffer *buffer = take_buffer();
    own_buffer = buffer;
    idle_buffer = buffer;
    collector_leave();
  }
  uint64_t mask = os_block_signals();
  atomic_fetch_add(&barrier.shading, 1);
  if (atomic_load(&barrier_on)) {
    direct_shade((const _Atomic uintptr_t[]){old_address, new_address}, 2);
    if (own_buffer) shade_buffer(own_buffer);
  }
  atomic_fetch_sub(&barrier.shading, 1);
  os_restore_signals(mask);
}

void barrier_record(uintptr_t old_value, uintptr_t new_value) {
  const uintptr_t base = heap.base;
  const size_t extent_bytes = heap_extent_bytes();
  uintptr_t old_address = old_value & low_bits(ADDRESS_BITS);
  uintptr_t new_address = new_value & low_bits(ADDRESS_BITS);
  bool has_old = old_address - base < extent_bytes;
  bool has_new = new_address - base < extent_bytes;
  struct buffer *buffer = idle_buffer;
  if (LIKELY(buffer)) {
    idle_buffer = NULL;
    atomic_signal_fence(memory_order_seq_cst);
    size_t head = LOAD_RELAXED(&buffer->head);
    bool fits = head - LOAD_ACQUIRE(&buffer->tail) <= BUFFER_ENTRIES - 2;
    if (LIKELY(fits)) {
      STORE_RELAXED(&buffer->entries[head % BUFFER_ENTRIES], old_address);
      STORE_RELAXED(&buffer->entries[(head + has_old) % BUFFER_ENTRIES], new_address);
      STORE_RELEASE(&buffer->head, head + has_old + has_new);
    }
    atomic_signal_fence(memory_order_seq_cst);
    idle_buffer = buffer;
    if (LIKELY(fits)) return;
  }
  if (has_old || has_new) record_slowly(old_address, new_address);
}

static void record_unaligned(void *context, uintptr_t address, uintptr_t holder) {
  (void)context;
  if (holder % sizeof holder) barrier_record(address, 0);
}

void barrier_record_range(struct range range) {
  typedef uintptr_t __attribute__((may_alias)) word;
  /* Words that the range only cuts into lose their values too. */
  for (uintptr_t place = align_down(range.start, sizeof(word)); place < range.end; place += sizeof(word)) {
    word value = *(const volatile word *)place;
    if (value) barrier_record(value, 0);
  }
  if (collector.options.pointers != POINTERS_ANY) return;
  struct search search = {.forms = POINTERS_ANY, .found = record_unaligned};
  search_bytes(&search, (const void *)range.start, range_bytes(range), range.start);
}

void barrier_prepare(void) {
  for (struct buffer *buffer = atomic_load(&barrier.buffers); buffer; buffer = buffer->next) {
    int owner = atomic_load(&buffer->owner);
    if (owner && !os_thread_exists(owner)) atomic_store(&buffer->owner, 0);
  }
}

static void set_flags(bool on) {
  atomic_store(&barrier_on, on ? ++barrier.cycles : 0);
  *atomic_load(&barrier.flag) = on;
}

void barrier_begin(void) {
  /* Records that came too late for the last cycle. */
  for (struct buffer *buffer = atomic_load(&barrier.buffers); buffer; buffer = buffer->next)
    atomic_store(&buffer->tail, atomic_load(&buffer->head));
  direct_forget();
  heap_allocate_black();
  set_flags(true);
}

bool barrier_gather(struct marker *marker) {
  for (struct buffer *buffer = atomic_load(&barrier.buffers); buffer; buffer = buffer->next)
    shade_buffer(buffer);
  return direct_adopt(marker);
}

void barrier_end(void) {
  if (!LOAD_RELAXED(&barrier_on)) return;
  set_flags(false);
  for (unsigned round = 0; atomic_load(&barrier.shading);) os_back_off(&round);
}

void barrier_after_fork_in_child(void) {
  STORE_RELAXED(&barrier.shading, 0);
  if (atomic_load(&barrier.flag)) set_flags(false);
  for (struct buffer *buffer = atomic_load(&barrier.buffers); buffer; buffer = buffer->next)
    STORE_RELAXED(&buffer->owner, buffer == own_buffer ? os_tid() : 0);
}
