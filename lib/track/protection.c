/* Write protection of heap pages.
 *
 * Each granule of 16 pages has one word: which pages are armed, which are kept, and how many pins it has. A
 * fault lifts a whole granule, since it costs more than scanning one.
 *
 * PROTECTED-IS-ARMED: a page's bit is set before it is protected, and cleared after it is writable again.
 * Both happen under the lock, so whoever holds the lock sees bits and protection agree. PIN-OR-ARM: pinning
 * and arming change the same word. Either the armer sees the pin and leaves the granule, or the pinner sees
 * the bits and lifts them. RUNS-BOUNDED: each run of armed pages costs two mappings. At the budget no new run
 * is armed, and a run is lifted whole instead of being split.
 *
 * The lock is held only with all signals blocked, and its holder never writes to the heap. It lies in a page
 * that fork wipes, because libc writes to the heap in the child before any handler of ours runs. */
#include "track/protection.h"

#include "heap/heap.h"
#include "os/clock.h"
#include "os/lock.h"
#include "os/memory.h"
#include "os/syscall.h"
#include "os/thread.h"

#include <sys/mman.h>

#define GUARD_GRANULE_BYTES (16 * OS_PAGE_BYTES)
#define LEAF_COVERS_BYTES GIB
#define LEAF_BYTES (LEAF_COVERS_BYTES / GUARD_GRANULE_BYTES * sizeof(granule_word))
/* Faults wait while this much is armed. */
#define STEP_BYTES (8 * MIB)
/* For a kernel that is short of memory. A page that stays protected ends the host. */
#define LIFT_PATIENCE_NS SECOND_NS

enum { ALL_PAGES = 0xffff, KEPT_SHIFT = 16, PINS_SHIFT = 32, RUN_BUDGET = 4096 };

typedef _Atomic uint64_t granule_word;

static struct {
  struct range window;
  struct lock *lock;
  _Atomic bool ended;
  long runs;        /* guarded by the lock */
  uint64_t armings; /* likewise */
  granule_word *_Atomic leaves[HEAP_WINDOW_BYTES / LEAF_COVERS_BYTES];
} guard;

/* The last fault that this thread found to be on a page that was not armed. */
static THREAD_LOCAL struct {
  uintptr_t hidden_address;
  uint64_t armings;
} stray;

#define FOR_EACH_GRANULE(granule, range)                                                                     \
  for (uintptr_t granule = align_down((range).start, GUARD_GRANULE_BYTES); (granule) < (range).end;          \
       (granule) += GUARD_GRANULE_BYTES)

bool protection_init(struct range window) {
  guard.window = window;
  guard.lock = os_map_wiped_on_fork();
  return guard.lock;
}

/* NULL outside the window, and where nothing has been armed or pinned. */
static granule_word *word_at(uintptr_t address) {
  if (!range_contains(guard.window, address)) return NULL;
  size_t offset = address - guard.window.start;
  granule_word *leaf = LOAD_ACQUIRE(&guard.leaves[offset / LEAF_COVERS_BYTES]);
  return leaf ? &leaf[offset % LEAF_COVERS_BYTES / GUARD_GRANULE_BYTES] : NULL;
}

static granule_word *make_word_at(uintptr_t address) {
  granule_word *word = word_at(address);
  if (word) return word;
  granule_word *leaf = os_map(LEAF_BYTES);
  granule_word *none = NULL;
  size_t index = (address - guard.window.start) / LEAF_COVERS_BYTES;
  if (leaf && !atomic_compare_exchange_strong(&guard.leaves[index], &none, leaf))
    os_unmap((void *)leaf, LEAF_BYTES);
  return word_at(address);
}

static uint64_t armed_pages(uintptr_t granule) {
  granule_word *word = word_at(granule);
  return word ? atomic_load(word) & ALL_PAGES : 0;
}

static bool is_armed(uintptr_t address) {
  return armed_pages(address) & bit_at(address % GUARD_GRANULE_BYTES / OS_PAGE_BYTES);
}

/* The pages of a granule that a range touches. */
static uint64_t pages_in(uintptr_t granule, struct range range) {
  size_t first = saturating_sub(range.start, granule) / OS_PAGE_BYTES;
  size_t end = align_up(min_size(range.end - granule, GUARD_GRANULE_BYTES), OS_PAGE_BYTES) / OS_PAGE_BYTES;
  return low_bits(end) & ~low_bits(first);
}

/* The first page of a range that is armed, or that is not; else the range's end. */
static uintptr_t find_page(struct range range, bool armed) {
  if (!range_bytes(range)) return range.end;
  FOR_EACH_GRANULE(granule, range) {
    uint64_t found = (armed ? armed_pages(granule) : ~armed_pages(granule)) & pages_in(granule, range);
    if (found) return granule + lowest_bit(found) * OS_PAGE_BYTES;
  }
  return range.end;
}

static struct range first_run(struct range range, bool armed) {
  uintptr_t start = find_page(range, armed);
  return (struct range){start, find_page((struct range){start, range.end}, !armed)};
}

static long armed_neighbours(struct range run) {
  return is_armed(run.start - OS_PAGE_BYTES) + is_armed(run.end);
}

static void clear_armed(struct range run) {
  FOR_EACH_GRANULE(granule, run) atomic_fetch_and(word_at(granule), ~pages_in(granule, run));
}

static bool protect(struct range run, int protection) {
  return OS_SYSCALL(SYS_mprotect, run.start, range_bytes(run), protection) == 0;
}

static struct range whole_run(struct range part) {
  while (is_armed(part.start - OS_PAGE_BYTES)) part.start -= OS_PAGE_BYTES;
  return (struct range){part.start, find_page((struct range){part.end, guard.window.end}, false)};
}

/* RUNS-BOUNDED. A whole run also needs no new mapping where the host has used them all up. */
static bool lift_run(struct range run) {
  bool may_split = armed_neighbours(run) < 2 || guard.runs < RUN_BUDGET;
  if (!may_split || !protect(run, PROT_READ | PROT_WRITE)) {
    run = whole_run(run);
    if (!protect(run, PROT_READ | PROT_WRITE)) return false;
  }
  guard.runs += armed_neighbours(run) - 1;
  clear_armed(run);
  return true;
}

static bool lift_locked(struct range range) {
  bool lifted = true;
  for (struct range run; range_bytes(run = first_run(range, true)); range.start = run.end)
    lifted &= lift_run(run);
  return lifted;
}

static bool lift_patiently(struct range range) {
  if (lift_locked(range)) return true;
  uint64_t deadline_ns = os_now_ns() + LIFT_PATIENCE_NS;
  for (unsigned round = 0; os_now_ns() < deadline_ns; os_back_off(&round))
    if (lift_locked(range)) return true;
  return false;
}

static struct range whole_pages(struct range range) {
  range = range_overlap(range, guard.window);
  if (!range_bytes(range)) return (struct range){0};
  return (struct range){align_down(range.start, OS_PAGE_BYTES), align_up(range.end, OS_PAGE_BYTES)};
}

void protection_lift(struct range range) {
  range = whole_pages(range);
  if (find_page(range, true) == range.end) return;
  uint64_t mask = os_block_signals();
  lock_take(guard.lock, RANK_TRACK);
  lift_patiently(range);
  lock_release(guard.lock, RANK_TRACK);
  os_restore_signals(mask);
}

void protection_lift_all(void) {
  protection_lift((struct range){heap.base, heap.base + heap_extent_bytes()});
}

void protection_end(void) {
  atomic_store(&guard.ended, true);
  uint64_t mask = os_block_signals();
  lock_take(guard.lock, RANK_TRACK);
  lock_release(guard.lock, RANK_TRACK);
  os_restore_signals(mask);
  protection_lift_all();
}

/* The host flags a span and then lifts it, and this sets the bits and then looks at the flags, so the host's
 * own protection is never overwritten. */
static void unclaim_altered(struct range range) {
  if (!atomic_load(&heap.ever_altered)) return;
  for (uintptr_t page = range.start; page < range.end; page += OS_PAGE_BYTES) {
    const struct span *span = heap_span_at(page);
    if (span && atomic_load(&span->altered) && is_armed(page))
      clear_armed((struct range){page, page + OS_PAGE_BYTES});
  }
}

/* PIN-OR-ARM */
static void claim(struct range range) {
  FOR_EACH_GRANULE(granule, range) {
    granule_word *word = make_word_at(granule);
    if (!word) continue;
    uint64_t pages = pages_in(granule, range);
    uint64_t old = atomic_load(word);
    while (!(old >> PINS_SHIFT) &&
           !atomic_compare_exchange_weak(word, &old, old | (pages & ~(old >> KEPT_SHIFT)))) {
    }
  }
  unclaim_altered(range);
}

/* No page of the range is armed. A failed mprotect may have done part of its work. */
static void arm_locked(struct range range) {
  claim(range);
  guard.armings++;
  for (struct range run; range_bytes(run = first_run(range, true)); range.start = run.end) {
    long added = 1 - armed_neighbours(run);
    if (added > 0 && guard.runs >= RUN_BUDGET) {
      clear_armed(run);
      continue;
    }
    guard.runs += added;
    if (!protect(run, PROT_READ)) lift_run(run);
  }
}

void protection_collect(struct range range, bool arm, range_visitor *visit, void *context) {
  for (struct range run; range_bytes(range); range.start = run.end) {
    lock_take(guard.lock, RANK_TRACK);
    run = first_run((struct range){range.start, min_size(range.end, range.start + STEP_BYTES)}, false);
    if (arm && range_bytes(run) && !atomic_load(&guard.ended)) arm_locked(run);
    lock_release(guard.lock, RANK_TRACK);
    if (range_bytes(run)) visit(context, run);
  }
}

/* Another thread may have lifted the page since the fault. If the same write faults again with nothing armed
 * in between, the protection is not ours. */
bool protection_resolve_fault(uintptr_t address) {
  if (!word_at(address)) return false;
  uintptr_t granule = align_down(address, GUARD_GRANULE_BYTES);
  bool again = false;
  lock_take(guard.lock, RANK_TRACK);
  if (is_armed(address)) {
    again = lift_patiently((struct range){granule, granule + GUARD_GRANULE_BYTES});
  } else {
    again = stray.hidden_address != ~address || stray.armings != guard.armings;
    stray.hidden_address = ~address;
    stray.armings = guard.armings;
  }
  lock_release(guard.lock, RANK_TRACK);
  return again;
}

struct range protection_block_at(uintptr_t address) {
  const struct span *span = heap_span_at(address);
  if (!span) return (struct range){0};
  uintptr_t start = span->start + span_slot_of(span, address) * span_block_bytes(span);
  return range_overlap((struct range){start, start + span_block_bytes(span)}, span_range(span));
}

struct range protection_block_from(uintptr_t address) {
  struct range block = protection_block_at(address);
  return range_contains(block, address) ? (struct range){address, block.end} : (struct range){0};
}

/* A pin that cannot be recorded ends all protection, after which the counts no longer matter. */
static void add_pins(struct range range, bool for_good) {
  range = whole_pages(range);
  uint64_t armed = 0;
  FOR_EACH_GRANULE(granule, range) {
    granule_word *word = make_word_at(granule);
    uint64_t pages = pages_in(granule, range);
    if (!word)
      protection_end();
    else if (!for_good)
      armed |= atomic_fetch_add(word, bit_at(PINS_SHIFT)) & pages;
    else if (~atomic_load(word) & pages << KEPT_SHIFT)
      armed |= atomic_fetch_or(word, pages << KEPT_SHIFT) & pages;
    else
      armed |= atomic_load(word) & pages;
  }
  if (armed) protection_lift(range);
}

void protection_pin(struct range range) {
  add_pins(range, false);
}

void protection_keep(struct range range) {
  add_pins(range, true);
}

void protection_unpin(struct range range) {
  range = whole_pages(range);
  FOR_EACH_GRANULE(granule, range) {
    granule_word *word = word_at(granule);
    if (word) atomic_fetch_sub(word, bit_at(PINS_SHIFT));
  }
}
