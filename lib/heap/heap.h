/* The process's one heap: where it lies, how an address finds its span, and what the collector switches.
 *
 * Everything lies in a window of 1 TiB, whose addresses share bits 40 to 46. The window is chosen so that
 * this byte is rare in data, which is what lets a scan find tagged and unaligned pointers. */
#pragma once

#include "heap/page_heap.h"
#include "heap/span.h"

#define HEAP_WINDOW_BYTES ((size_t)1 << 40)
#define HEAP_LIMIT_BYTES (768 * GIB)

/* One for each page, 0 if no span has it. From the top: the descriptor's place (32 bits), the low bits of the
 * span's start, and the size class, placed so that it is the offset of a thread's bin. `free` needs nothing
 * else. */
typedef uint64_t page_entry;
enum { ENTRY_CLASS_SHIFT = 5 };

enum sweep_policy {
  SWEEP_KEEP,      /* the marks are incomplete: only clear them */
  SWEEP_RECLAIM,   /* free what is unmarked */
  SWEEP_PROBATION, /* free what is unmarked for the second time */
  SWEEP_AUDIT,     /* probation without end */
};

struct heap {
  /* Read on every malloc or free, and seldom written. */
  uintptr_t base;
  _Atomic page_entry *page_map;
  uintptr_t descriptors;
  /* These change only with the heap locked, and the epoch only with the world stopped too. */
  _Atomic uint8_t epoch;
  _Atomic bool marking;
  _Atomic bool allocates_black; /* while marking: see heap_allocate_black */
  bool epoch_ended;             /* in the cycle that is marking */
  uint32_t generation;
  enum sweep_policy sweep_policy;

  bool poison;               /* fixed: fill reclaimed blocks with a pattern */
  _Atomic bool ever_altered; /* some span has been flagged as altered */
  _Atomic bool ever_uncollectable;
  bool padded;        /* see heap_declare_padded */
  _Atomic bool scrub; /* zero slots before reuse, so that garbage's old pointers keep nothing alive */

  /* Fixed: told, under a central lock, of the end of each block that has a sample. */
  void (*end_sample)(struct span *span, bool reclaimed);

  struct page_heap pages;

  /* Bytes that left the central lists, less those that the host gave back. Sweeping does not change it. */
  CACHE_ALIGNED _Atomic size_t grown_bytes;
  _Atomic size_t reclaimed_bytes;
  _Atomic size_t probation_bytes;
  _Atomic size_t hollow_bytes;
  struct span *retired; /* guarded by the central lock of large spans */
};

extern HIDDEN struct heap heap;

uintptr_t heap_choose_base(uint64_t random);
/* At a place that is so chosen. */
void heap_init(void);
/* At a given place, such as the one that a sanitizer leaves free. */
void heap_init_at(uintptr_t base);

/* Takes every lock of the heap but that of gleaner's own memory: no thread is then inside a slow path. */
void heap_lock(void);
void heap_unlock(void);

/* With the heap locked and wholly swept. */
void heap_begin_marking(void);

/* During marking, with the heap locked and the world stopped: blocks that are allocated from now on survive
 * this cycle's sweep unmarked. Only the first call in a cycle counts. */
void heap_end_epoch(void);
/* The same when marking begins: such blocks then need no scanning either. */
void heap_allocate_black(void);

/* With the heap locked. Any policy but SWEEP_KEEP ends the epoch, unless that has been done. Every span is
 * then unswept. */
void heap_end_marking(enum sweep_policy policy);

/* Flags the spans in a range as altered. Takes no lock. */
void heap_note_altered(struct range range);

/* The mapped parts of the heap. */
void heap_visit_segments(range_visitor *visit, void *context);

ALWAYS_INLINE struct range heap_window(void) {
  uintptr_t start = align_down(heap.base, HEAP_WINDOW_BYTES);
  return (struct range){start, start + HEAP_WINDOW_BYTES};
}

ALWAYS_INLINE size_t heap_extent_bytes(void) {
  return LOAD_ACQUIRE(&heap.pages.extent_bytes);
}

/* Whether the first page, which never holds a block, is gleaner's. */
ALWAYS_INLINE bool heap_starts_at_base(void) {
  return heap_extent_bytes() && region_segment(&heap.pages.blocks, 0).start == heap.base;
}

/* What is resident if all that was handed out has been touched. */
ALWAYS_INLINE size_t heap_footprint_bytes(void) {
  size_t bytes = page_heap_used_bytes(&heap.pages) + page_heap_dirty_bytes(&heap.pages);
  return saturating_sub(bytes, LOAD_RELAXED(&heap.hollow_bytes));
}

/* Held by the host or in thread caches. */
ALWAYS_INLINE size_t heap_used_bytes(void) {
  size_t reclaimed = LOAD_RELAXED(&heap.reclaimed_bytes);
  return saturating_sub(LOAD_RELAXED(&heap.grown_bytes), reclaimed);
}

/* Sweeps add to the count a moment after the host could first take from it. */
ALWAYS_INLINE size_t heap_probation_bytes(void) {
  ptrdiff_t bytes = (ptrdiff_t)LOAD_RELAXED(&heap.probation_bytes);
  return bytes > 0 ? (size_t)bytes : 0;
}

ALWAYS_INLINE page_entry page_entry_for(const struct span *span) {
  return ((uintptr_t)span - heap.descriptors) / 16 << 32 | (uint32_t)span->start |
         (uint32_t)span->size_class << ENTRY_CLASS_SHIFT;
}

ALWAYS_INLINE struct span *page_entry_span(page_entry entry) {
  return (struct span *)(heap.descriptors + (entry >> 32) * 16);
}

ALWAYS_INLINE class_id page_entry_class(page_entry entry) {
  return (class_id)(entry >> ENTRY_CLASS_SHIFT);
}

/* How far into its span an address lies. Exact for spans below 4 GiB, and so for all small ones. */
ALWAYS_INLINE uint32_t page_entry_offset(page_entry entry, uintptr_t address) {
  return (uint32_t)address - ((uint32_t)entry & ~(uint32_t)(PAGE_BYTES - 1));
}

ALWAYS_INLINE page_entry heap_entry_at(uintptr_t address) {
  size_t offset = address - heap.base;
  return LIKELY(offset < heap_extent_bytes()) ? LOAD_ACQUIRE(&heap.page_map[offset >> PAGE_SHIFT]) : 0;
}

ALWAYS_INLINE struct span *heap_span_at(uintptr_t address) {
  page_entry entry = heap_entry_at(address);
  return entry ? page_entry_span(entry) : NULL;
}

ALWAYS_INLINE uint8_t heap_epoch_after(uint8_t epoch) {
  return epoch == UINT8_MAX ? SLOT_FIRST_EPOCH : (uint8_t)(epoch + 1);
}

/* One bit for each of 64 slots: whether its block was allocated black in the cycle that is marking. */
ALWAYS_INLINE uint64_t heap_black_slots(const struct span *span, size_t word) {
  return UNLIKELY(LOAD_RELAXED(&heap.allocates_black))
             ? states_equal(&span->states[word * 64], LOAD_RELAXED(&heap.epoch))
             : 0;
}

ALWAYS_INLINE bool heap_is_black(const struct span *span, size_t slot) {
  return UNLIKELY(LOAD_RELAXED(&heap.allocates_black)) &&
         LOAD_RELAXED(&span->states[slot]) == LOAD_RELAXED(&heap.epoch);
}

/* Makes a cached slot the host's.
 *
 * EPOCH-AFTER-POINTER: the pointer is in a register before the epoch is read. A thread that is stopped in
 * between, and later stores an epoch that has ended, has had the slot marked through that register. */
ALWAYS_INLINE void *heap_hand_out(void *block, slot_state *state) {
  __asm__ volatile("" : "+r"(block) : : "memory");
  STORE_RELAXED(state, LOAD_RELAXED(&heap.epoch));
  return block;
}

/* Keeps a block reachable up to this point, whatever else the compiler knows. */
ALWAYS_INLINE void heap_keep_alive(const void *block) {
  __asm__ volatile("" : : "r"(block) : "memory");
}
