/* The tracker that uses asynchronous userfaultfd (Linux 6.7). The kernel lifts the protection of a page at
 * the first write, whoever makes it, and PAGEMAP_SCAN reports such pages and protects them again in one step.
 *
 * Both descriptors are in the worker's own table, where the host cannot close them. Only pages that are
 * present or swapped are armed: any other is unprotected when it appears, and so is reported. */
#include "track/tracker.h"

#include "heap/heap.h"
#include "os/file.h"
#include "os/kernel_version.h"
#include "os/memory.h"
#include "os/meta.h"
#include "os/pagemap_scan.h"

#include <linux/ioctl.h>
#include <linux/userfaultfd.h>

/* Debian 12's headers lack these two. */
#define FEATURE_WP_UNPOPULATED bit_at(13)
#define FEATURE_WP_ASYNC bit_at(15)

static struct {
  int faults, pagemap;
  bool proven, trusts_quick_query;
  size_t registered_heap_bytes; /* the heap's extent when all of it was last registered */
  struct range *roots;
  size_t root_count, root_capacity;
} state;

static bool open_faults(void) {
  /* The flag needs no privilege. Asynchronous faults are resolved in the kernel's own accesses all the same.
   */
  state.faults = (int)OS_SYSCALL(SYS_userfaultfd, O_CLOEXEC | UFFD_USER_MODE_ONLY);
  state.registered_heap_bytes = state.root_count = 0;
  struct uffdio_api api = {.api = UFFD_API, .features = FEATURE_WP_ASYNC | FEATURE_WP_UNPOPULATED};
  if (state.faults >= 0 && OS_SYSCALL(SYS_ioctl, state.faults, UFFDIO_API, &api) != 0)
    os_close(&state.faults);
  return state.faults >= 0;
}

static bool register_range(struct range range) {
  struct uffdio_register request = {.range = {range.start, range_bytes(range)},
                                    .mode = UFFDIO_REGISTER_MODE_WP};
  return OS_SYSCALL(SYS_ioctl, state.faults, UFFDIO_REGISTER, &request) == 0;
}

static void unregister_range(struct range range) {
  struct uffdio_range request = {range.start, range_bytes(range)};
  OS_SYSCALL(SYS_ioctl, state.faults, UFFDIO_UNREGISTER, &request);
}

/* The stretches with pages that are not armed, which may be for want of anything in them. */
struct closer_look {
  struct range stretch;
  bool arm, failed;
  range_visitor *visit;
  void *context;
};

static void look_closer(struct closer_look *look) {
  struct page_query query = {
      .flags = SCAN_ONLY_IF_WATCHED | (look->arm ? SCAN_ARM_MATCHING : 0),
      .all = PAGE_WRITTEN,
      .none = PAGE_ZERO,
      .any = PAGE_PRESENT | PAGE_SWAPPED,
  };
  if (!look->failed)
    look->failed = pagemap_scan(state.pagemap, look->stretch, query, look->visit, look->context);
}

static void add_unarmed(void *context, struct range pages) {
  /* Walking over so much costs as much as another system call. */
  const size_t shortest_gap_bytes = MIB;
  struct closer_look *look = context;
  if (pages.start - look->stretch.end >= shortest_gap_bytes) {
    look_closer(look);
    look->stretch.start = pages.start;
  }
  look->stretch.end = pages.end;
}

/* Fails at a mapping that is not registered, whose pages would otherwise pass for clean (TRACK-SOUND).
 * The kernel has a much quicker loop for a query that asks only whether pages are written, so that comes
 * first. */
static bool collect_written(struct range range, bool arm, range_visitor *visit, void *context) {
  struct closer_look look = {{range.start, range.start}, arm, .visit = visit, .context = context};
  struct page_query query = {.flags = SCAN_ONLY_IF_WATCHED, .all = PAGE_WRITTEN};
  if (!state.trusts_quick_query)
    look.stretch = range;
  else if (pagemap_scan(state.pagemap, range, query, add_unarmed, &look) != 0)
    return false;
  look_closer(&look);
  return !look.failed;
}

static bool reports(struct range range, size_t expected_bytes) {
  size_t bytes = 0;
  return collect_written(range, true, range_add_bytes, &bytes) && bytes == expected_bytes;
}

static bool passes_trial(void) {
  volatile char *pages = os_map(2 * OS_PAGE_BYTES);
  if (!pages) return false;
  struct range range = {(uintptr_t)pages, (uintptr_t)pages + 2 * OS_PAGE_BYTES};
  pages[0] = pages[OS_PAGE_BYTES] = 1;
  bool works = register_range(range) && reports(range, 2 * OS_PAGE_BYTES) && reports(range, 0);
  if (works) pages[OS_PAGE_BYTES] = 2;
  works = works && reports(range, OS_PAGE_BYTES);
  os_unmap((void *)pages, 2 * OS_PAGE_BYTES);
  return works;
}

static void close_tracker(void) {
  os_close(&state.faults);
  os_close(&state.pagemap);
}

static bool open_tracker(void) {
  state.pagemap = os_open("/proc/thread-self/pagemap", O_RDONLY);
  bool opened = open_faults() && state.pagemap >= 0;
  if (opened && !state.proven) {
    /* In older kernels the quick loop can take a written page for an armed one if it is swapped out or being
     * moved (commit 2c7ad9a590d1 of Linux). */
    state.trusts_quick_query = kernel_is_at_least(6, 9);
    state.proven = passes_trial();
  }
  if (opened && state.proven) return true;
  close_tracker();
  return false;
}

static void register_segment(void *all_registered, struct range segment) {
  if (!register_range(segment)) *(bool *)all_registered = false;
}

/* Whole segments, since each registered range would be a mapping of its own. */
static bool register_heap(void) {
  bool all_registered = true;
  state.registered_heap_bytes = heap_extent_bytes();
  heap_visit_segments(register_segment, &all_registered);
  return all_registered;
}

static bool collect_heap(struct range range, bool arm, range_visitor *visit, void *context) {
  if (range.end - heap.base > state.registered_heap_bytes && !register_heap()) return false;
  if (collect_written(range, arm, visit, context)) return true;
  /* Part of it has been mapped afresh, and what lay before that part may have been armed unreported. */
  if (!register_heap() || !collect_written(range, arm, visit, context)) return false;
  visit(context, range);
  return true;
}

/* Unregistering lifts the protection too, and leaves nothing for closing to walk through. */
static void disarm_heap(struct range range) {
  state.registered_heap_bytes = 0;
  unregister_range(range);
}

static bool watch_root(struct range mapping) {
  if (!meta_grow_array(&state.roots, &state.root_capacity, state.root_count, sizeof mapping) ||
      !register_range(mapping))
    return false;
  state.roots[state.root_count++] = mapping;
  return true;
}

/* The host may have resized the mappings, and unregistering the old ranges would then cut them in two.
 * Closing finds them all, but stalls the host while it lifts protection, so that is done first in short
 * steps. */
static void forget_roots(void) {
  const size_t step_bytes = 64 * MIB;
  if (!state.root_count) return;
  for (size_t i = 0; i < state.root_count; i++) {
    for (struct range rest = state.roots[i]; range_bytes(rest); rest.start += step_bytes) {
      struct uffdio_writeprotect lift = {.range = {rest.start, min_size(range_bytes(rest), step_bytes)}};
      OS_SYSCALL(SYS_ioctl, state.faults, UFFDIO_WRITEPROTECT, &lift);
    }
  }
  os_close(&state.faults);
  open_faults();
}

/* The kernel has dropped every registration. The worker may have been growing the list. */
static void after_fork_in_child(void) {
  state.roots = NULL;
  state.root_count = state.root_capacity = 0;
}

const struct tracker tracker_userfaultfd = {
    .name = "userfaultfd",
    .open = open_tracker,
    .close = close_tracker,
    .collect_heap = collect_heap,
    .disarm_heap = disarm_heap,
    .watch_root = watch_root,
    .collect_root = collect_written,
    .forget_roots = forget_roots,
    .after_fork_in_child = after_fork_in_child,
};
