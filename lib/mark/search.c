/* A plain search for pointers, 16 offsets at a time. */
#include "mark/search.h"

#include "heap/heap.h"
#include "mark/sieve.h"
#include "os/memory.h"
#include "os/thread.h"

#include <string.h>

void search_bytes(struct search *search, const void *bytes, size_t count, uintptr_t origin) {
  const uint8_t key = (uint8_t)(heap.base >> 40);
  const size_t extent_bytes = heap_extent_bytes();
  for (size_t group = 0; group + sizeof(uintptr_t) <= count; group += 16) {
    unsigned places = search->forms == POINTERS_ANY ? 0xffff : 0x0101;
    if (group + KEY_OFFSET + 16 <= count)
      places &= cpu_bytes_equal_low7((const char *)bytes + group + KEY_OFFSET, key);
    for (places &= (unsigned)low_bits(count - group - sizeof(uintptr_t) + 1); places; places &= places - 1) {
      size_t place = group + lowest_bit(places);
      uintptr_t word = 0;
      memcpy(&word, (const char *)bytes + place, sizeof word);
      uintptr_t address = word & low_bits(ADDRESS_BITS);
      if (address - heap.base < extent_bytes &&
          (address == word || (search->forms == POINTERS_ANY && !sieve_is_deep(address))))
        search->found(search->context, address, origin + place);
    }
  }
}

void search_root(struct search *search, struct range range) {
  uint8_t bytes[2 * OS_PAGE_BYTES];
  int tid = os_tid();
  while (range_bytes(range)) {
    struct range piece = {range.start, min_size(range.end, range.start + sizeof bytes)};
    long copied = os_copy_safely(tid, bytes, piece);
    if (copied <= 0) copied = self_copy(search->self, bytes, piece);
    if (copied > 0) search_bytes(search, bytes, (size_t)copied, range.start);
    if (copied == sizeof bytes) {
      range.start = piece.end - sizeof(uintptr_t);
    } else if (copied > 0) {
      range.start += (size_t)copied;
    } else {
      search->unread |= self_page_has_data(search->self, align_down(range.start, OS_PAGE_BYTES));
      range.start = align_up(range.start + 1, OS_PAGE_BYTES);
    }
  }
}

struct sparse_search {
  struct search *search;
  struct range block;
};

/* Runs that adjoin are reported apart at the ends of batches, so each is searched with the word before it. */
static void search_touched(void *context, struct range pages) {
  struct sparse_search *sparse = context;
  struct range part =
      range_overlap((struct range){pages.start - sizeof(uintptr_t), pages.end}, sparse->block);
  search_bytes(sparse->search, (const void *)part.start, range_bytes(part), part.start);
}

void search_block(struct search *search, struct range block) {
  const struct span *span = heap_span_at(block.start);
  if (LOAD_RELAXED(&span->altered))
    search_root(search, block);
  else if (range_bytes(block) < MIB ||
           !os_visit_touched(span_range(span), search_touched, &(struct sparse_search){search, block}))
    search_bytes(search, (const void *)block.start, range_bytes(block), block.start);
}
