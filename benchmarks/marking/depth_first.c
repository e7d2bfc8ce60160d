/* The textbook mark over gleaner's heap, for comparison: a stack of grey blocks, with no prefetching.
 *
 * It uses gleaner's page map, mark bits and slot states. It sets marks with plain stores, which only a lone
 * marker can. POINTERS=any takes the kernel; for aligned pointers a loop over the words is the same test. */
#include "ways.h"

#include "heap/heap.h"

#include <stdlib.h>

struct walk {
  struct sieve sieve;
  struct range *top;
  size_t marked_bytes;
};

ALWAYS_INLINE void shade(struct walk *walk, uintptr_t address) {
  page_entry entry = heap_entry_at(address);
  if (!entry) return;
  struct span *span = page_entry_span(entry);
  class_id size_class = page_entry_class(entry);
  size_t offset = page_entry_offset(entry, address);
  size_t slot = slot_at_offset(size_classes[size_class].reciprocal, offset);
  _Atomic uint64_t *marks = &span_marks(span, slot / 64)->marked;
  uint64_t before = LOAD_RELAXED(marks);
  if (before & bit_at(slot) || !span_is_held(span, slot)) return;
  STORE_RELAXED(marks, before | bit_at(slot));
  size_t bytes = size_class == CLASS_LARGE ? span_block_bytes(span) : size_classes[size_class].bytes;
  uintptr_t start = address - offset + slot * bytes;
  walk->marked_bytes += bytes;
  *walk->top++ = (struct range){start, start + bytes};
}

ALWAYS_INLINE void scan_words(struct walk *walk, struct range block) {
  for (const uintptr_t *word = (const uintptr_t *)block.start; (uintptr_t)word < block.end; word++)
    if (*word - walk->sieve.base < walk->sieve.extent_bytes) shade(walk, *word);
}

ALWAYS_INLINE void scan_with_kernel(struct walk *walk, struct range block, sift_function *sift) {
  static uintptr_t found[SIFT_MOST_FOUND];
  walk->sieve.bounds = block;
  for (uintptr_t start = block.start; start < block.end; start += SIFT_BYTES) {
    const uintptr_t *end = sift(&walk->sieve, start, low_bits((block.end - start) / GRANULE_BYTES), found);
    for (const uintptr_t *pointer = found; pointer < end; pointer++) shade(walk, *pointer);
  }
}

size_t depth_first_mark(void *root, struct pointer_test test) {
  static struct range *stack; /* with room for every block, and kept so that only one pass faults it in */
  if (!stack) stack = calloc(heap_extent_bytes() / GRANULE_BYTES, sizeof *stack);
  if (!stack) abort();
  struct range whole = {heap.base, heap.base + heap_extent_bytes()};
  struct walk walk = {.sieve = sieve_for(whole, test.forms), .top = stack};
  shade(&walk, (uintptr_t)root);
  while (walk.top > stack) {
    struct range block = *--walk.top;
    if (test.forms == POINTERS_ANY)
      scan_with_kernel(&walk, block, test.kernel->sift);
    else
      scan_words(&walk, block);
  }
  return walk.marked_bytes;
}
