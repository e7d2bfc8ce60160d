/* The tracker that uses the soft-dirty bit of the page tables. A write to clear_refs write-protects the whole
 * process; the kernel sets the bit at a page's next write, whoever makes it, and the page map shows it.
 *
 * NO-WRITE-BETWEEN: reading the bits and clearing them are two steps, and a first write to a page between
 *   them would be lost. Stopping the world is not enough, since the kernel may finish a sleeping thread's
 *   call. But such a write is a page fault, and those are counted. One that is counted only after the second
 *   look has not been followed by its write yet, which will fault again.
 * OWN-CLEARING: the host or a checkpointer may use the bits too, and then each would erase the other's. A
 *   witness page is written after each clearing of ours, and looked at after each reading and before the next
 *   clearing. Once it is found clean, the bits are left to the other for good. It is a mapping by itself,
 *   since one that grows counts as written all over.
 * NOTHING-MOVED: mremap moves whole page tables without setting their bits, so a page that was never scanned
 *   can arrive clean where the scan has been. No root counts as armed if a move overlaps the time since. */
#include "track/soft_dirty.h"

#include "heap/heap.h"
#include "os/file.h"
#include "os/memory.h"
#include "track/tracker.h"

#include <sys/resource.h>

enum { BATCH_PAGES = 2048 };

#define ENTRY_PRESENT bit_at(63)
#define ENTRY_SWAPPED bit_at(62)
#define ENTRY_FILE bit_at(61)
#define ENTRY_SOFT_DIRTY bit_at(55)

static struct {
  /* The worker's. */
  int pagemap, clear_refs;
  bool ever_cleared, proven, retired;
  long faults_before;
  uint64_t moves_before; /* that had ended at the last clearing */

  _Atomic uint64_t moves_begun, moves_ended;
} state;

void soft_dirty_before_move(void) {
  atomic_fetch_add(&state.moves_begun, 1);
}

void soft_dirty_after_move(void) {
  atomic_fetch_add(&state.moves_ended, 1);
}

/* The heap's first pages hold no block. */
static volatile char *witness(void) {
  return (volatile char *)heap.base;
}

static bool read_entries(uintptr_t start, uint64_t *entries, size_t count) {
  size_t bytes = count * sizeof *entries;
  return os_read_at(state.pagemap, entries, bytes, start / OS_PAGE_BYTES * sizeof *entries) == (long)bytes;
}

static bool page_is(uintptr_t address, bool dirty) {
  uint64_t entry = 0;
  return read_entries(address, &entry, 1) && (bool)(entry & ENTRY_SOFT_DIRTY) == dirty;
}

/* Until the first clearing every mapping counts as written, even that of code. On a kernel without the bit
 * none does, so it is never asked to clear, which would cost the host a fault for each page. */
static bool bits_are_own(void) {
  if (!page_is(state.ever_cleared ? (uintptr_t)witness() : (uintptr_t)witness, true)) state.retired = true;
  return !state.retired;
}

static bool clear_bits(void) {
  state.ever_cleared = true;
  return OS_SYSCALL(SYS_write, state.clear_refs, "4", 1) == 1;
}

static bool passes_trial(void) {
  if (!os_set_apart((struct range){heap.base, heap.base + OS_PAGE_BYTES})) return false;
  bool cleared = clear_bits() && page_is((uintptr_t)witness(), false);
  *witness() = 1;
  return cleared && bits_are_own();
}

static void close_tracker(void) {
  os_close(&state.pagemap);
  os_close(&state.clear_refs);
}

static bool open_tracker(void) {
  if (state.retired) return false;
  /* A cycle may come before the first block. */
  if (!heap_extent_bytes()) page_heap_reserve(&heap.pages, PAGE_BYTES);
  /* A fork can come in the middle of the trial, when there is no tracker yet to be told of it. */
  if (state.ever_cleared && !state.proven) *witness() = 1;
  state.pagemap = os_open("/proc/thread-self/pagemap", O_RDONLY);
  state.clear_refs = os_open("/proc/thread-self/clear_refs", O_WRONLY);
  bool opened = state.pagemap >= 0 && state.clear_refs >= 0 && heap_starts_at_base() && bits_are_own();
  if (opened && !state.proven) state.proven = passes_trial();
  if (opened && state.proven) return true;
  close_tracker();
  return false;
}

static bool collect_written(struct range range, bool arm, range_visitor *visit, void *context) {
  (void)arm;
  uint64_t entries[BATCH_PAGES];
  uint8_t pages[BATCH_PAGES];
  for (; range_bytes(range); range.start += BATCH_PAGES * OS_PAGE_BYTES) {
    size_t count = min_size(range_bytes(range) / OS_PAGE_BYTES, BATCH_PAGES);
    if (!read_entries(range.start, entries, count)) return false;
    for (size_t i = 0; i < count; i++)
      pages[i] = (entries[i] & ENTRY_SOFT_DIRTY) && (entries[i] & (ENTRY_PRESENT | ENTRY_SWAPPED)) &&
                 !(entries[i] & ENTRY_FILE);
    os_visit_pages((struct range){range.start, range.start + count * OS_PAGE_BYTES}, pages, visit, context);
  }
  return true;
}

static bool collect_root(struct range range, bool arm, range_visitor *visit, void *context) {
  return collect_written(range, arm, visit, context) && atomic_load(&state.moves_begun) == state.moves_before;
}

/* Of the other threads. -1 if they cannot be counted. */
static long count_faults(void) {
  struct rusage all = {0};
  struct rusage own = {0};
  /* The kernel's writes to these must not fault between the two counts. */
  atomic_signal_fence(memory_order_seq_cst);
  if (OS_SYSCALL(SYS_getrusage, RUSAGE_SELF, &all) || OS_SYSCALL(SYS_getrusage, RUSAGE_THREAD, &own))
    return -1;
  return all.ru_minflt + all.ru_majflt - own.ru_minflt - own.ru_majflt;
}

static void before_rearming(void) {
  state.faults_before = count_faults();
}

static enum arming arm_all(void) {
  if (!bits_are_own()) return ARMING_FAILED;
  state.moves_before = atomic_load(&state.moves_ended);
  if (!clear_bits()) return ARMING_FAILED;
  *witness() = 1;
  bool quiet = state.faults_before >= 0 && count_faults() == state.faults_before;
  state.faults_before = -1;
  return quiet ? ARMING_CLEAN : ARMING_MAY_HAVE_LOST;
}

/* Nothing lifts the protection but a write. */
static void disarm_heap(struct range range) {
  (void)range;
}

static bool watch_root(struct range mapping) {
  (void)mapping;
  return true;
}

/* The fork may have come between a clearing and the write to the witness, or during another thread's move. */
static void after_fork_in_child(void) {
  *witness() = 1;
  atomic_store(&state.moves_ended, atomic_load(&state.moves_begun));
}

const struct tracker tracker_soft_dirty = {
    .name = "soft-dirty",
    .open = open_tracker,
    .close = close_tracker,
    .collect_heap = collect_written,
    .disarm_heap = disarm_heap,
    .watch_root = watch_root,
    .collect_root = collect_root,
    .before_rearming = before_rearming,
    .arm_all = arm_all,
    .is_intact = bits_are_own,
    .after_fork_in_child = after_fork_in_child,
};
