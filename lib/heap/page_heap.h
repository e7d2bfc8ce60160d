/* The page heap: hands out runs of pages, grows the heap, and returns idle pages to the system.
 *
 * HEAP-MAPPED: a page that was once part of the heap stays mapped, so a marker may read it at any time. */
#pragma once

#include "heap/free_runs.h"
#include "heap/size_class.h"
#include "os/lock.h"
#include "os/region.h"

struct page_heap {
  _Atomic size_t extent_bytes;    /* the page map covers this much from the base; read without the lock */
  CACHE_ALIGNED struct lock lock; /* guards the rest */
  _Atomic size_t used_pages;      /* may be read without the lock */
  size_t peak_resident_pages;     /* the most that were ever used or dirty at once */
  size_t fewest_dirty_pages;      /* since page_heap_idle_bytes */
  size_t dense_pages_taken;       /* from clean runs, for small spans */
  uint64_t considered_huge_ns;
  _Atomic size_t wanted_dirty_pages; /* not 0 while a big heap only grows; read without the lock */
  _Atomic bool frugal; /* memory is short: touch no page before it is needed; set without the lock */
  struct free_runs runs;
  struct region blocks, page_map, tags;
};

struct page_request {
  size_t pages;
  size_t alignment; /* in bytes */
  bool dense;       /* every page will soon be touched */
};

/* The blocks lie from `base`; the page map and the tags from `tables`, within limit_bytes / 256. */
void page_heap_init(struct page_heap *pages, uintptr_t base, size_t limit_bytes, uintptr_t tables);

/* Returns the address, or 0. `zeroed` says whether the pages read as zeros. */
uintptr_t page_heap_take(struct page_heap *pages, struct page_request request, bool *zeroed);

/* Takes exactly these pages, which follow used ones, if they are free. */
bool page_heap_take_at(struct page_heap *pages, struct range range);

void page_heap_give(struct page_heap *pages, struct range range, bool zeroed);

/* Releases about so many dirty bytes, and returns how many it did. */
size_t page_heap_release(struct page_heap *pages, size_t bytes);

/* How many bytes have lain dirty and unused ever since the last call. */
size_t page_heap_idle_bytes(struct page_heap *pages);

/* Maps the heap further, if it can, until so many bytes are free. Touches nothing. */
void page_heap_reserve(struct page_heap *pages, size_t bytes);

ALWAYS_INLINE size_t page_heap_used_bytes(const struct page_heap *pages) {
  return LOAD_RELAXED(&pages->used_pages) * PAGE_BYTES;
}

ALWAYS_INLINE size_t page_heap_dirty_bytes(const struct page_heap *pages) {
  return LOAD_RELAXED(&pages->runs.sets[RUN_DIRTY].pages) * PAGE_BYTES;
}

/* Whether another thread could spare the host the faults of a growing heap, by making one more huge page
 * dirty. */
ALWAYS_INLINE bool page_heap_wants_ahead(const struct page_heap *pages) {
  return page_heap_dirty_bytes(pages) < LOAD_RELAXED(&pages->wanted_dirty_pages) * PAGE_BYTES &&
         !LOAD_RELAXED(&pages->frugal);
}

void page_heap_prepare_ahead(struct page_heap *pages);

/* A thread may be clearing a huge page under the lock. A stop that began now would have to wait for that. */
void page_heap_await_holder(struct page_heap *pages);
