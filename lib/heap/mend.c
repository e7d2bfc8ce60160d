/* Lists may be half changed, but each entry of the page map and each slot's state is written in one store. So
 * the lists are made again from those. A span that was being destroyed loses its first entry first. */
#include "heap/mend.h"

#include "heap/sweep.h"
#include "os/meta.h"

#include <string.h>

static void forget_free_pages(struct page_heap *pages) {
  region_mend(&pages->page_map);
  region_mend(&pages->tags);
  memset(pages->runs.sets, 0, sizeof pages->runs.sets);
  memset(pages->runs.tags, 0, region_end(&pages->tags) - pages->tags.base);
  pages->fewest_dirty_pages = 0;
  STORE_RELAXED(&pages->wanted_dirty_pages, 0);
}

static void list_again(struct span *span) {
  span->generation = heap.generation;
  span->free_count = (uint16_t)span_count_free(span);
  span->first_free = 0;
  central_add(central_of(span->shard, span->size_class), span);
}

void heap_mend(void) {
  meta_start_afresh();
  forget_free_pages(&heap.pages);
  heap.retired = NULL;
  struct central *central = NULL;
  for (size_t i = 0; (central = central_at(i)); i++) {
    central->span_count = 0;
    central->partial[0] = central->partial[1] = central->full[0] = central->full[1] = NULL;
  }
  /* With the lists empty, that leaves nothing to sweep. */
  sweep_begin();
  for (uintptr_t page = heap.base; page < heap.base + heap_extent_bytes(); page += PAGE_BYTES) {
    struct span *span = heap_span_at(page);
    if (span && span->start == page) list_again(span);
  }
}
