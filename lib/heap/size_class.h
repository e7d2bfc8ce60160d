/* Size classes: every 16 bytes up to 256, then eight to each doubling up to 32 KiB. */
#pragma once

#include "base/bits.h"
#include "heap/kind.h"

#define GRANULE_BYTES ((size_t)16)
#define MAX_SMALL_BYTES (32 * KIB)
#define PAGE_SHIFT 13
#define PAGE_BYTES ((size_t)1 << PAGE_SHIFT)

/* After CLASS_LARGE come those of each kind in turn. So that all fit in a byte, uncollectable blocks have
 * only every second size. */
typedef uint8_t class_id;
enum { CLASS_LARGE = 0, SIZE_COUNT = 72, CLASS_COUNT = 1 + KIND_UNCOLLECTABLE * SIZE_COUNT + SIZE_COUNT / 2 };

enum { MOST_SPAN_SLOTS = 2048 }; /* the tail slot included */

struct size_class {
  uint64_t
      reciprocal; /* 2^64 / bytes, rounded up. For CLASS_LARGE zero, so that every offset is in slot 0. */
  uint32_t bytes;
  uint16_t slots; /* in a span. One more, never used, covers the tail: no block ends where its span does. */
  uint8_t pages;
  uint8_t mark_words; /* of 64 slots each, the tail slot included */
};

extern HIDDEN struct size_class size_classes[CLASS_COUNT];
extern HIDDEN class_id class_by_granules[MAX_SMALL_BYTES / GRANULE_BYTES + 1];

void size_classes_init(void);

ALWAYS_INLINE class_id class_of(size_t bytes) {
  return class_by_granules[(bytes + GRANULE_BYTES - 1) / GRANULE_BYTES];
}

/* The class of a kind that serves for a small plain one. Its blocks are at least as long and as aligned. */
ALWAYS_INLINE class_id class_in_kind(class_id plain, enum block_kind kind) {
  return (class_id)(kind * SIZE_COUNT + (kind == KIND_UNCOLLECTABLE ? (plain + 1U) / 2 : plain));
}

/* For CLASS_LARGE, plain: only the span knows. */
ALWAYS_INLINE enum block_kind class_kind(class_id id) {
  return (enum block_kind)((id - 1) / SIZE_COUNT);
}

/* The smallest plain class whose every block is so aligned, or CLASS_LARGE. */
class_id class_of_aligned(size_t bytes, size_t alignment);

ALWAYS_INLINE size_t slot_at_offset(uint64_t reciprocal, size_t offset) {
  return (size_t)(((unsigned __int128)reciprocal * offset) >> 64);
}
