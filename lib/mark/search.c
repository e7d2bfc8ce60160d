/* A plain search for pointers, 16 offsets at a time. */
#include "mark/search.h"

#include "heap/block.h"
#include "mark/custom.h"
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

static void search_typed(struct search *search, const struct type *type, struct range block) {
  size_t word = 0;
  for (uintptr_t place = block.start; place + sizeof place <= block.end; place += sizeof place) {
    if (type->bits[word / 64] & bit_at(word)) search_bytes(search, (const void *)place, sizeof place, place);
    if (++word == type->words) word = 0;
  }
}

static void report_traced(void *context, uintptr_t address) {
  const struct sparse_search *traced = context;
  if (heap_entry_at(address)) traced->search->found(traced->search->context, address, traced->block.start);
}

void search_block(struct search *search, struct range block) {
  const struct span *span = heap_span_at(block.start);
  type_id type = span_type_of(span, span_slot_of(span, block.start));
  if (type == TYPE_POINTER_FREE) return;
  if (type == TYPE_CUSTOM && search->calls_procedures)
    custom_trace(&(struct tracer){report_traced, &(struct sparse_search){search, block}}, (void *)block.start,
                 range_bytes(block));
  else if (LOAD_RELAXED(&span->altered))
    search_root(search, block);
  else if (type >= TYPE_FIRST_BITMAP)
    search_typed(search, type_at(type), block);
  else if (range_bytes(block) < MIB ||
           !os_visit_touched(span_range(span), search_touched, &(struct sparse_search){search, block}))
    search_bytes(search, (const void *)block.start, range_bytes(block), block.start);
}

struct listing {
  range_visitor *visit;
  void *context;
};

static void list_blocks(void *context, const struct span *span) {
  const struct listing *listing = context;
  size_t bytes = span_block_bytes(span);
  for (size_t slot = 0; slot < size_classes[span->size_class].slots; slot++)
    if (span_is_held(span, slot))
      listing->visit(listing->context,
                     (struct range){span->start + slot * bytes, span->start + (slot + 1) * bytes});
}

void search_list_uncollectable(range_visitor *visit, void *context) {
  heap_visit_uncollectable(list_blocks, &(struct listing){visit, context});
}
