/* The verifier: a plain mark with a stack of blocks. */
#include "mark/verify.h"

#include "mark/search.h"
#include "os/meta.h"

struct unstable_pages verify_unstable;

static struct {
  uint64_t *reached; /* NULL unless this cycle has one */
  size_t granules;
} snapshot;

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
  uint64_t *reached = snapshot.reached;
  snapshot.reached = NULL;
  meta_free(reached, bitmap_bytes(snapshot.granules));
}

struct verifier verify_begin(struct self *self, enum pointer_forms forms) {
  struct verifier verifier = {.self = self, .forms = forms, .extent_bytes = heap_extent_bytes()};
  verifier.reached = meta_alloc(bitmap_bytes(verifier.extent_bytes / GRANULE_BYTES));
  verifier.incomplete = !verifier.reached || !verify_horizon_bytes();
  return verifier;
}

static bool is_excused(uintptr_t address, size_t granule) {
  if (snapshot.reached && granule < snapshot.granules && !(snapshot.reached[granule / 64] & bit_at(granule)))
    return true;
  size_t page = (address - heap.base) / PAGE_BYTES;
  return page >= verify_horizon_bytes() / PAGE_BYTES ||
         LOAD_RELAXED(&verify_unstable.bits[page / 64]) & bit_at(page);
}

static void reach(void *context, uintptr_t address, uintptr_t holder) {
  struct verifier *verifier = context;
  page_entry entry = heap_entry_at(address);
  if (!entry) return;
  const struct span *span = page_entry_span(entry);
  /* Most pointers lead to a small block that has been reached, which takes no look at its span to tell. */
  bool is_large = page_entry_class(entry) == CLASS_LARGE;
  size_t bytes = is_large ? span_block_bytes(span) : size_classes[page_entry_class(entry)].bytes;
  uint32_t offset = page_entry_offset(entry, address);
  size_t slot = is_large ? 0 : offset / (uint32_t)bytes;
  uintptr_t block = is_large ? span->start : address - offset + slot * bytes;
  size_t granule = (block - heap.base) / GRANULE_BYTES;
  if (verifier->reached[granule / 64] & bit_at(granule) || !span_is_held(span, slot)) return;
  if (!span_is_live(span, slot) && !heap_is_black(span, slot)) {
    if (is_excused(address, granule)) return;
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

void verify_root(struct verifier *verifier, struct range root) {
  if (verifier->incomplete) return;
  struct search search = {verifier->self, verifier->forms, reach, verifier, false, true};
  search_root(&search, root);
  /* A few at a time, so that what one points to is fetched while the others are searched. */
  while (verifier->depth) {
    struct range batch[16];
    size_t count = min_size(verifier->depth, COUNT_OF(batch));
    verifier->depth -= count;
    for (size_t i = 0; i < count; i++) {
      batch[i] = verifier->stack[verifier->depth + i];
      __builtin_prefetch((const void *)batch[i].start);
    }
    for (size_t i = 0; i < count; i++) search_block(&search, batch[i]);
  }
}

static void reach_uncollectable(void *verifier, struct range block) {
  reach(verifier, block.start, 0);
}

static void finish(struct verifier *verifier) {
  if (!verifier->incomplete) search_list_uncollectable(reach_uncollectable, verifier);
  verify_root(verifier, (struct range){0});
  meta_free(verifier->stack, verifier->capacity * sizeof *verifier->stack);
}

void verify_end(struct verifier *verifier) {
  finish(verifier);
  meta_free(verifier->reached, bitmap_bytes(verifier->extent_bytes / GRANULE_BYTES));
}

void verify_end_snapshot(struct verifier *verifier) {
  finish(verifier);
  snapshot.granules = verifier->extent_bytes / GRANULE_BYTES;
  snapshot.reached = verifier->reached;
  /* Without a horizon the second pass counts as incomplete too. */
  if (verifier->incomplete) verify_release();
}
