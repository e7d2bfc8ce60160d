/* The verifier: a depth-first mark, one block at a time. */
#include "mark/verify.h"

#include "mark/sieve.h"
#include "os/memory.h"
#include "os/meta.h"
#include "os/thread.h"

#include <string.h>

struct unstable_pages verify_unstable;

static size_t bitmap_bytes(size_t bits) {
  return align_up(bits, 64) / 8;
}

void verify_prepare(void) {
  size_t horizon_bytes = min_size(2 * heap_extent_bytes() + GIB, HEAP_LIMIT_BYTES);
  verify_unstable.bits = meta_alloc(bitmap_bytes(horizon_bytes / PAGE_BYTES));
  verify_unstable.horizon_bytes = verify_unstable.bits ? horizon_bytes : 0;
}

void verify_release(void) {
  struct unstable_pages old = verify_unstable;
  verify_unstable = (struct unstable_pages){0};
  meta_free((void *)old.bits, bitmap_bytes(old.horizon_bytes / PAGE_BYTES));
}

struct verifier verify_begin(struct self *self, enum pointer_forms forms) {
  struct verifier verifier = {.self = self, .forms = forms, .extent_bytes = heap_extent_bytes()};
  verifier.reached = meta_alloc(bitmap_bytes(verifier.extent_bytes / GRANULE_BYTES));
  verifier.incomplete = !verifier.reached || !verify_horizon_bytes();
  return verifier;
}

void verify_end(struct verifier *verifier) {
  meta_free(verifier->reached, bitmap_bytes(verifier->extent_bytes / GRANULE_BYTES));
  meta_free(verifier->stack, verifier->capacity * sizeof *verifier->stack);
}

static bool is_excused(uintptr_t address) {
  size_t page = (address - heap.base) / PAGE_BYTES;
  return page >= verify_horizon_bytes() / PAGE_BYTES ||
         LOAD_RELAXED(&verify_unstable.bits[page / 64]) & bit_at(page);
}

static void reach(struct verifier *verifier, uintptr_t address, uintptr_t holder) {
  const struct span *span = heap_span_at(address);
  if (!span) return;
  size_t bytes = span_block_bytes(span);
  size_t slot = span->size_class == CLASS_LARGE ? 0 : (uint32_t)(address - span->start) / (uint32_t)bytes;
  uintptr_t block = span->start + slot * bytes;
  size_t granule = (block - heap.base) / GRANULE_BYTES;
  if (!span_is_held(span, slot) || verifier->reached[granule / 64] & bit_at(granule)) return;
  if (!span_is_live(span, slot)) {
    if (is_excused(address)) return;
    if (!verifier->missed_blocks++) {
      verifier->first_missed = block;
      verifier->first_holder = holder;
    }
  }
  verifier->reached[granule / 64] |= bit_at(granule);
  __builtin_prefetch((const void *)block);
  if (verifier->depth < verifier->capacity ||
      meta_grow_array(&verifier->stack, &verifier->capacity, verifier->depth, sizeof *verifier->stack))
    verifier->stack[verifier->depth++] = (struct range){block, block + bytes};
  else
    verifier->incomplete = true;
}

/* `bytes` holds what lies at `origin`. */
static void search(struct verifier *verifier, const uint8_t *bytes, size_t count, uintptr_t origin) {
  const uint8_t key = (uint8_t)(heap.base >> 40);
  const bool any_form = verifier->forms == POINTERS_ANY;
  for (size_t group = 0; group + sizeof(uintptr_t) <= count; group += 16) {
    unsigned places = any_form ? 0xffff : 0x0101;
    if (group + KEY_OFFSET + 16 <= count) places &= cpu_bytes_equal_low7(bytes + group + KEY_OFFSET, key);
    for (places &= (unsigned)low_bits(count - group - sizeof(uintptr_t) + 1); places; places &= places - 1) {
      size_t place = group + lowest_bit(places);
      uintptr_t word = 0;
      memcpy(&word, bytes + place, sizeof word);
      uintptr_t address = word & low_bits(ADDRESS_BITS);
      if (address - heap.base >= verifier->extent_bytes) continue;
      /* NOISE-NOT-DEEP may have dropped a tagged one. */
      if (address == word || (any_form && !sieve_is_deep(address))) reach(verifier, address, origin + place);
    }
  }
}

static void search_copy(struct verifier *verifier, struct range range) {
  uint8_t bytes[2 * OS_PAGE_BYTES];
  int tid = os_tid();
  while (range_bytes(range)) {
    struct range piece = {range.start, min_size(range.end, range.start + sizeof bytes)};
    long copied = os_copy_safely(tid, bytes, piece);
    if (copied <= 0) copied = self_copy(verifier->self, bytes, piece);
    if (copied > 0) search(verifier, bytes, (size_t)copied, range.start);
    if (copied == sizeof bytes)
      range.start = piece.end - sizeof(uintptr_t);
    else
      range.start = copied > 0 ? range.start + (size_t)copied : align_up(range.start + 1, OS_PAGE_BYTES);
  }
}

static void search_in_place(void *verifier, struct range range) {
  search(verifier, (const uint8_t *)range.start, range_bytes(range), range.start);
}

static void search_block(struct verifier *verifier, struct range block) {
  const struct span *span = heap_span_at(block.start);
  if (LOAD_RELAXED(&span->altered))
    search_copy(verifier, block);
  else if (range_bytes(block) < MIB || !os_visit_touched(span_range(span), search_in_place, verifier))
    search_in_place(verifier, block);
}

void verify_root(struct verifier *verifier, struct range root) {
  if (verifier->incomplete) return;
  search_copy(verifier, root);
  while (verifier->depth) search_block(verifier, verifier->stack[--verifier->depth]);
}
