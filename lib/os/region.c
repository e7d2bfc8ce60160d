/* A stretch of address space that is mapped as it grows. */
#include "os/region.h"

#include "os/cpu.h"
#include "os/memory.h"

#include <errno.h>

void region_init(struct region *region, uintptr_t base, size_t limit_bytes) {
  region->base = base;
  region->limit = base + limit_bytes;
}

struct range region_segment(const struct region *region, size_t index) {
  return (struct range){region->segments[index].start, LOAD_ACQUIRE(&region->segments[index].end)};
}

uintptr_t region_end(const struct region *region) {
  size_t count = LOAD_ACQUIRE(&region->segment_count);
  return count ? region_segment(region, count - 1).end : region->base;
}

static long add_range(struct region *region, uintptr_t start, size_t bytes) {
  size_t count = LOAD_RELAXED(&region->segment_count);
  bool adjoins = count && start == region_end(region);
  if (bytes > saturating_sub(region->limit, start) || (!adjoins && count == REGION_MAX_SEGMENTS))
    return -ENOMEM;
  long error = os_map_at((struct range){start, start + bytes});
  if (error) return error;
  if (!adjoins) region->segments[count++].start = start;
  STORE_RELEASE(&region->segments[count - 1].end, start + bytes);
  STORE_RELEASE(&region->segment_count, count);
  return 0;
}

uintptr_t region_grow(struct region *region, size_t bytes) {
  uintptr_t start = region_end(region);
  for (size_t stride = 2 * OS_HUGE_PAGE_BYTES;; stride *= 2) {
    long error = add_range(region, start, bytes);
    if (error != -EEXIST) return error ? 0 : start;
    start = align_up(start + stride, OS_HUGE_PAGE_BYTES);
  }
}

bool region_ensure(struct region *region, size_t bytes) {
  uintptr_t end = region_end(region);
  size_t missing = saturating_sub(region->base + align_up(bytes, 64 * KIB), end);
  if (!missing) return true;
  STORE_RELAXED(&region->ensuring_end, end + missing);
  bool added = add_range(region, end, missing) == 0;
  STORE_RELEASE(&region->ensuring_end, 0);
  return added;
}

void region_mend(struct region *region) {
  size_t unrecorded_bytes = saturating_sub(atomic_exchange(&region->ensuring_end, 0), region_end(region));
  if (unrecorded_bytes) os_unmap((void *)region_end(region), unrecorded_bytes);
}

void region_undo_growth(struct region *region, size_t bytes) {
  uintptr_t end = region_end(region) - bytes;
  STORE_RELEASE(&region->segments[LOAD_RELAXED(&region->segment_count) - 1].end, end);
  os_unmap((void *)end, bytes);
}
