/* The page heap. Dirty pages are used first, since they cost neither a fault nor resident memory. */
#include "heap/page_heap.h"

#include "os/clock.h"
#include "os/confine.h"
#include "os/cpu.h"
#include "os/memory.h"
#include "os/meta.h"

#define HUGE_PAGES (OS_HUGE_PAGE_BYTES / PAGE_BYTES)
/* Below this, the unused part of one huge page would show in the resident size. */
#define DENSE_PAGES_BEFORE_HUGE (8 * MIB / PAGE_BYTES)
#define SLOWEST_HUGE_PAGE_NS (40 * MILLISECOND_NS)

/* The heap's start would be kept alive by gleaner's own variables, and by any long table of pointers: there
 * the high half of one, which is below 64 KiB, and the low bits of the next can spell such an address. */
#define UNUSED_PAGES (64 * KIB / PAGE_BYTES)

void page_heap_init(struct page_heap *pages, uintptr_t base, size_t limit_bytes, uintptr_t tables) {
  size_t map_bytes = align_up(limit_bytes / PAGE_BYTES * sizeof(uint64_t), MIB);
  region_init(&pages->blocks, base, limit_bytes);
  region_init(&pages->page_map, tables, map_bytes);
  region_init(&pages->tags, tables + map_bytes, limit_bytes / 256 - map_bytes);
  pages->runs.tags = (struct run_tag *)pages->tags.base;
}

static uintptr_t address_of(const struct page_heap *pages, size_t page) {
  return pages->blocks.base + page * PAGE_BYTES;
}

static page_id page_at(const struct page_heap *pages, uintptr_t address) {
  return (page_id)((address - pages->blocks.base) / PAGE_BYTES);
}

static struct range range_of(const struct page_heap *pages, size_t first, size_t count) {
  return (struct range){address_of(pages, first), address_of(pages, first + count)};
}

static size_t used_pages(const struct page_heap *pages) {
  return LOAD_RELAXED(&pages->used_pages);
}

static size_t dirty_pages(const struct page_heap *pages) {
  return LOAD_RELAXED(&pages->runs.sets[RUN_DIRTY].pages);
}

/* The heap never gives address space back, so under a limit on that, room for the descriptors of small spans
 * must be taken before large blocks have used it all. */
static bool ensure_tables(struct page_heap *pages, size_t page_count) {
  size_t descriptor_bytes = min_size(page_count * PAGE_BYTES / 12, 256 * MIB);
  return region_ensure(&pages->page_map, page_count * sizeof(uint64_t)) &&
         region_ensure(&pages->tags, (page_count + 1) * sizeof(struct run_tag)) &&
         meta_reserve(descriptor_bytes);
}

static bool grow_by(struct page_heap *pages, size_t bytes) {
  uintptr_t start = region_grow(&pages->blocks, bytes);
  if (!start) return false;
  page_id end = page_at(pages, start + bytes);
  if (!ensure_tables(pages, end)) {
    region_undo_growth(&pages->blocks, bytes);
    return false;
  }
  page_id first = (page_id)max_size(page_at(pages, start), UNUSED_PAGES);
  free_runs_add(&pages->runs, first, end - first, RUN_CLEAN);
  STORE_RELEASE(&pages->extent_bytes, end * PAGE_BYTES);
  return true;
}

/* Grows by an eighth at a time, or by no more than is needed when address space is short. The tags of the
 * first step fit in one page. */
static bool grow(struct page_heap *pages, size_t count) {
  size_t extent = LOAD_RELAXED(&pages->extent_bytes);
  size_t needed = (count + UNUSED_PAGES) * PAGE_BYTES;
  size_t generous_end = extent + max_size(needed, min_size(extent / 8, 256 * MIB));
  return grow_by(pages,
                 align_up(generous_end, generous_end <= MIB ? MIB : 2 * OS_HUGE_PAGE_BYTES) - extent) ||
         grow_by(pages, align_up(needed, 64 * KIB));
}

/* Releases the part of a table that stands for pages just released, as far as whole pages of it stand for the
 * inside of their run. Zeros say that a page has no span and ends no run. */
static void release_entries(const struct region *table, size_t entry_bytes, struct range released,
                            struct range inside) {
  struct range bytes = {max_size(align_down(released.start * entry_bytes - 1, OS_PAGE_BYTES),
                                 align_up(inside.start * entry_bytes, OS_PAGE_BYTES)),
                        min_size(align_up(released.end * entry_bytes + 1, OS_PAGE_BYTES),
                                 align_down(inside.end * entry_bytes, OS_PAGE_BYTES))};
  if (range_bytes(bytes)) os_release((struct range){table->base + bytes.start, table->base + bytes.end});
}

static void add_released(struct page_heap *pages, page_id first, size_t count) {
  page_id run = free_runs_add(&pages->runs, first, count, RUN_CLEAN);
  if (count < HUGE_PAGES / 4) return;
  struct range released = {first, first + count};
  struct range inside = {run + 1, run + pages->runs.tags[run].pages - 1};
  release_entries(&pages->page_map, sizeof(uint64_t), released, inside);
  release_entries(&pages->tags, sizeof(struct run_tag), released, inside);
}

enum release_order { LONGEST_FIRST, SHORTEST_FIRST };

static size_t release_locked(struct page_heap *pages, size_t count, enum release_order order) {
  size_t released = 0;
  while (released < count && dirty_pages(pages)) {
    page_id run = order == LONGEST_FIRST ? free_runs_longest(&pages->runs, RUN_DIRTY)
                                         : free_runs_fit(&pages->runs, RUN_DIRTY, 1);
    size_t length = pages->runs.tags[run].pages;
    size_t part = min_size(length, count - released);
    if (!os_release(range_of(pages, run + length - part, part))) break;
    free_runs_cut(&pages->runs, run, length - part, part);
    add_released(pages, (page_id)(run + length - part), part);
    released += part;
  }
  pages->fewest_dirty_pages = min_size(pages->fewest_dirty_pages, dirty_pages(pages));
  return released;
}

/* Takes pages that are known to be free, from `skip` pages after the start of a run. Returns whether they
 * were all clean. */
static bool take_runs(struct page_heap *pages, page_id run, size_t skip, size_t count) {
  bool clean = true;
  STORE_RELAXED(&pages->used_pages, used_pages(pages) + count);
  while (count) {
    struct run_tag tag = pages->runs.tags[run];
    if (skip < tag.pages) {
      size_t part = min_size(count, tag.pages - skip);
      free_runs_cut(&pages->runs, run, skip, part);
      clean = clean && tag.kind == RUN_CLEAN;
      count -= part;
    }
    skip = saturating_sub(skip, tag.pages);
    run += tag.pages;
  }
  pages->fewest_dirty_pages = min_size(pages->fewest_dirty_pages, dirty_pages(pages));
  return clean;
}

/* Dirty pages that did not fit a request must not push the resident size to a new peak. The long runs stay:
 * one is the huge page that is being used up. */
static void limit_peak(struct page_heap *pages) {
  size_t excess = saturating_sub(used_pages(pages) + dirty_pages(pages), pages->peak_resident_pages);
  if (!excess) return;
  size_t slack = max_size(HUGE_PAGES, used_pages(pages) / 32);
  release_locked(pages, min_size(excess, saturating_sub(dirty_pages(pages), slack)), SHORTEST_FIRST);
  pages->peak_resident_pages = max_size(pages->peak_resident_pages, used_pages(pages) + dirty_pages(pages));
}

static size_t pages_to_align(const struct page_heap *pages, page_id run, size_t alignment) {
  return (align_up(address_of(pages, run), alignment) - address_of(pages, run)) / PAGE_BYTES;
}

/* Removes one clean huge page from the free runs. Returns its first page, or 0. */
static page_id cut_huge_page(struct page_heap *pages) {
  page_id run = free_runs_fit(&pages->runs, RUN_CLEAN, HUGE_PAGES);
  if (run && pages_to_align(pages, run, OS_HUGE_PAGE_BYTES) + HUGE_PAGES > pages->runs.tags[run].pages)
    run = free_runs_fit(&pages->runs, RUN_CLEAN, 2 * HUGE_PAGES);
  if (!run && grow(pages, 2 * HUGE_PAGES)) run = free_runs_fit(&pages->runs, RUN_CLEAN, 2 * HUGE_PAGES);
  if (!run) return 0;
  size_t skip = pages_to_align(pages, run, OS_HUGE_PAGE_BYTES);
  free_runs_cut(&pages->runs, run, skip, HUGE_PAGES);
  return (page_id)(run + skip);
}

static void add_huge_page(struct page_heap *pages, page_id first, bool populated) {
  if (first) free_runs_add(&pages->runs, first, HUGE_PAGES, populated ? RUN_DIRTY : RUN_CLEAN);
  if (first && !populated) pages->dense_pages_taken = 0;
  /* No more than limit_peak allows, and not so little that it would be used up before it is made. */
  size_t ahead_pages = min_size(used_pages(pages) / 32, 4 * HUGE_PAGES);
  STORE_RELAXED(&pages->wanted_dirty_pages,
                populated && ahead_pages >= 2 * HUGE_PAGES ? ahead_pages - HUGE_PAGES : 0);
}

/* Turns one clean huge page into dirty pages, with one fault instead of hundreds. */
static void prepare_huge_page(struct page_heap *pages) {
  page_id first = cut_huge_page(pages);
  add_huge_page(pages, first, first && os_populate_huge(range_of(pages, first, HUGE_PAGES)));
}

void page_heap_prepare_ahead(struct page_heap *pages) {
  lock_take(&pages->lock, RANK_PAGES);
  page_id first = cut_huge_page(pages);
  lock_release(&pages->lock, RANK_PAGES);
  bool populated = first && os_populate_huge(range_of(pages, first, HUGE_PAGES));
  lock_take(&pages->lock, RANK_PAGES);
  add_huge_page(pages, first, populated);
  lock_release(&pages->lock, RANK_PAGES);
}

/* The free pages at the heap's end, grown until there are `count` of them. */
static page_id find_at_end(struct page_heap *pages, size_t count) {
  for (;;) {
    page_id end = (page_id)(LOAD_RELAXED(&pages->extent_bytes) / PAGE_BYTES);
    page_id first = free_runs_start_before(&pages->runs, end);
    if (end - first >= count) return first;
    if (!grow(pages, count - (end - first))) return 0;
  }
}

/* Clearing a huge page holds the caller up, on a virtual machine for milliseconds. A heap that grows slowly
 * would save little by it. */
static bool wants_huge_page(struct page_heap *pages) {
  if (LOAD_RELAXED(&pages->frugal) || pages->dense_pages_taken < DENSE_PAGES_BEFORE_HUGE ||
      used_pages(pages) < DENSE_PAGES_BEFORE_HUGE || os_confined())
    return false;
  uint64_t now_ns = os_coarse_now_ns();
  bool is_fast = now_ns - pages->considered_huge_ns < SLOWEST_HUGE_PAGE_NS;
  pages->considered_huge_ns = now_ns;
  if (!is_fast) pages->dense_pages_taken = DENSE_PAGES_BEFORE_HUGE - HUGE_PAGES;
  return is_fast;
}

/* Returns the start of a run from which `count` pages are free. */
static page_id find(struct page_heap *pages, size_t count, bool dense) {
  page_id run = free_runs_fit(&pages->runs, RUN_DIRTY, count);
  if (run) return run;
  if (dense && wants_huge_page(pages)) {
    prepare_huge_page(pages);
    run = free_runs_fit(&pages->runs, RUN_DIRTY, count);
    if (run) return run;
  }
  if (dense) pages->dense_pages_taken += count;
  run = free_runs_longest(&pages->runs, RUN_DIRTY);
  if (run && free_runs_length_from(&pages->runs, run, count) >= count) return run;
  run = free_runs_fit(&pages->runs, RUN_CLEAN, count);
  if (!run) run = find_at_end(pages, count);
  /* Releasing merges dirty runs with their clean neighbours. */
  if (!run && release_locked(pages, SIZE_MAX, LONGEST_FIRST))
    run = free_runs_fit(&pages->runs, RUN_CLEAN, count);
  return run;
}

uintptr_t page_heap_take(struct page_heap *pages, struct page_request request, bool *zeroed) {
  size_t alignment = max_size(request.alignment, PAGE_BYTES);
  size_t padded = request.pages + alignment / PAGE_BYTES - 1;
  if (padded >= page_at(pages, pages->blocks.limit)) return 0;
  uintptr_t start = 0;
  lock_take(&pages->lock, RANK_PAGES);
  page_id run = find(pages, padded, request.dense);
  if (run) {
    size_t skip = pages_to_align(pages, run, alignment);
    start = address_of(pages, run + skip);
    *zeroed = take_runs(pages, run, skip, request.pages);
    limit_peak(pages);
  }
  lock_release(&pages->lock, RANK_PAGES);
  return start;
}

bool page_heap_take_at(struct page_heap *pages, struct range range) {
  page_id first = page_at(pages, range.start);
  size_t count = range_bytes(range) / PAGE_BYTES;
  lock_take(&pages->lock, RANK_PAGES);
  size_t length = free_runs_length_from(&pages->runs, first, count);
  if (length < count && address_of(pages, first + length) == region_end(&pages->blocks) &&
      grow(pages, count - length))
    length = free_runs_length_from(&pages->runs, first, count);
  if (length >= count) {
    take_runs(pages, first, 0, count);
    limit_peak(pages);
  }
  lock_release(&pages->lock, RANK_PAGES);
  return length >= count;
}

void page_heap_give(struct page_heap *pages, struct range range, bool zeroed) {
  size_t count = range_bytes(range) / PAGE_BYTES;
  lock_take(&pages->lock, RANK_PAGES);
  STORE_RELAXED(&pages->used_pages, used_pages(pages) - count);
  STORE_RELAXED(&pages->wanted_dirty_pages, 0);
  free_runs_add(&pages->runs, page_at(pages, range.start), count, zeroed ? RUN_CLEAN : RUN_DIRTY);
  lock_release(&pages->lock, RANK_PAGES);
}

size_t page_heap_release(struct page_heap *pages, size_t bytes) {
  lock_take(&pages->lock, RANK_PAGES);
  STORE_RELAXED(&pages->wanted_dirty_pages, 0);
  size_t released = release_locked(pages, bytes / PAGE_BYTES, LONGEST_FIRST);
  lock_release_to_waiters(&pages->lock, RANK_PAGES);
  return released * PAGE_BYTES;
}

void page_heap_reserve(struct page_heap *pages, size_t bytes) {
  lock_take(&pages->lock, RANK_PAGES);
  size_t free_bytes = LOAD_RELAXED(&pages->extent_bytes) - page_heap_used_bytes(pages);
  if (free_bytes < bytes) grow(pages, (bytes - free_bytes) / PAGE_BYTES);
  lock_release(&pages->lock, RANK_PAGES);
}

void page_heap_await_holder(struct page_heap *pages) {
  lock_take(&pages->lock, RANK_PAGES);
  lock_release(&pages->lock, RANK_PAGES);
}

size_t page_heap_idle_bytes(struct page_heap *pages) {
  lock_take(&pages->lock, RANK_PAGES);
  size_t idle = pages->fewest_dirty_pages;
  pages->fewest_dirty_pages = dirty_pages(pages);
  lock_release(&pages->lock, RANK_PAGES);
  return idle * PAGE_BYTES;
}
