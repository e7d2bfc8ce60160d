/* A span: a run of pages cut into slots of one size, or holding one large block. Its descriptor lies outside
 * the heap, with the mark bits before the header and one state byte a slot after it. Types come last.
 *
 * A byte for each slot lets any thread allocate or free with a plain store, and tells a double free, a cached
 * slot and a block's age apart with one load. */
#pragma once

#include "heap/size_class.h"
#include "heap/type.h"
#include "os/cpu.h"

typedef _Atomic uint8_t slot_state;

enum {
  SLOT_FREE = 0,   /* the span's to give; changes only under the central lock */
  SLOT_CACHED = 1, /* in a thread cache, or on its way to or from one */
  /* From here up the host holds the block. */
  SLOT_PROBATION = 0x80, /* found unreachable once */
  SLOT_WATCHED = 0x81,   /* has notes in collect/lifetime: never swept, and freed only by the slow path */
  SLOT_OLD = 0x82,
  SLOT_FIRST_EPOCH = 0x83, /* and above: the epoch in which it was allocated */
};

/* A slot is live if either bit is set. Bits are set whatever the slot's state. */
struct mark_word {
  _Atomic uint64_t marked;  /* by any marker */
  _Atomic uint64_t scanned; /* by the marker that owns the span */
};

struct span {
  uintptr_t start;
  _Atomic uint64_t pending; /* the span queue's: see mark/queue.h */
  struct span *queue_next;  /* likewise */
  /* Guarded by the lock of the central list. */
  struct span *next, **link;
  _Atomic uint32_t pages;
  uint32_t generation; /* the heap's once swept, one less before */
  uint16_t free_count;
  uint16_t first_free; /* no slot below is free */
  /* Fixed. */
  class_id size_class;
  uint8_t shard;
  uint8_t kind;
  /* The host has changed the protection or the mapping of some of it: never read it directly. Never cleared.
   */
  _Atomic bool altered;
  uint8_t hollow_pages;             /* released while their slots are free; guarded by the central lock */
  uint64_t sample;                  /* of a large block that is in the profile; its holder's to change */
  struct span_notes *_Atomic notes; /* collect/lifetime's; NULL unless some slot is SLOT_WATCHED */
  __attribute__((aligned(16))) slot_state states[];
};

ALWAYS_INLINE struct mark_word *span_marks(const struct span *span, size_t word) {
  return (struct mark_word *)span - 1 - word;
}

ALWAYS_INLINE uint64_t span_live_bits(const struct span *span, size_t word) {
  return LOAD_RELAXED(&span_marks(span, word)->marked) | LOAD_RELAXED(&span_marks(span, word)->scanned);
}

ALWAYS_INLINE bool span_is_live(const struct span *span, size_t slot) {
  return span_live_bits(span, slot / 64) & bit_at(slot);
}

ALWAYS_INLINE bool span_is_held(const struct span *span, size_t slot) {
  return LOAD_RELAXED(&span->states[slot]) >= SLOT_PROBATION;
}

ALWAYS_INLINE struct range span_range(const struct span *span) {
  return (struct range){span->start, span->start + LOAD_RELAXED(&span->pages) * PAGE_BYTES};
}

/* A large block stops short of its span's end, so that a pointer one past it still points into the span. */
ALWAYS_INLINE size_t span_block_bytes(const struct span *span) {
  return span->size_class == CLASS_LARGE ? range_bytes(span_range(span)) - GRANULE_BYTES
                                         : size_classes[span->size_class].bytes;
}

ALWAYS_INLINE size_t span_slot_of(const struct span *span, uintptr_t address) {
  return slot_at_offset(size_classes[span->size_class].reciprocal, address - span->start);
}

/* One for each slot, if the kind has types. */
ALWAYS_INLINE _Atomic type_id *span_types(const struct span *span) {
  return (_Atomic type_id *)&span->states[(size_t)size_classes[span->size_class].mark_words * 64];
}

/* For any kind. */
ALWAYS_INLINE type_id span_type_of(const struct span *span, size_t slot) {
  if (KIND_HAS_TYPES(span->kind)) return LOAD_ACQUIRE(&span_types(span)[slot]);
  return span->kind == KIND_PLAIN ? TYPE_CONSERVATIVE : TYPE_POINTER_FREE;
}

/* One bit for each of 64 states: whether it is `state`. */
ALWAYS_INLINE uint64_t states_equal(const void *states, uint8_t state) {
  uint64_t bits = 0;
  for (size_t i = 0; i < 64; i += 16) bits |= (uint64_t)cpu_bytes_equal((const char *)states + i, state) << i;
  return bits;
}

/* One bit for each of 64 states: whether the host holds the block. */
ALWAYS_INLINE uint64_t states_held(const void *states) {
  uint64_t bits = 0;
  for (size_t i = 0; i < 64; i += 16) bits |= (uint64_t)cpu_bytes_top_bits((const char *)states + i) << i;
  return bits;
}

/* The bits of a mark word that stand for real slots. */
ALWAYS_INLINE uint64_t span_slot_bits(const struct span *span, size_t word) {
  return low_bits(size_classes[span->size_class].slots - word * 64);
}

/* Takes pages and publishes a span with every slot free, or returns NULL. `zeroed` says whether the pages
 * read as zeros. The caller holds the central lock. */
struct span *span_create(class_id size_class, enum block_kind kind, unsigned shard, size_t pages,
                         size_t alignment, bool *zeroed);

/* From the states, not from `free_count`. */
size_t span_count_free(const struct span *span);

/* Makes every slot white, unless it is ALWAYS-BLACK. No marker holds the span. */
void span_reset_marks(struct span *span);

/* Returns the pages. The span is in no list, and the caller holds the central lock. */
void span_destroy(struct span *span);

/* Lengthens or shortens a large span where it is. */
bool span_resize(struct span *span, size_t pages);

/* Frees the descriptors of spans that were destroyed while markers could hold them. The heap is locked. */
void span_free_retired(void);
