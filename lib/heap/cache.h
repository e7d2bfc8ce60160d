/* Thread caches, and the fast paths of malloc and free, which take no lock and write to no block. */
#pragma once

#include "heap/central.h"

#include <string.h>

/* A stack of cached slots. */
struct bin {
  struct cached_slot *top, *bottom, *limit;
  uint64_t reciprocal; /* of the size class; zero in a bin that the fast paths must not use */
};

_Static_assert(sizeof(struct bin) == 1 << ENTRY_CLASS_SHIFT, "a page entry holds a bin's offset");

/* Only its thread uses a cache, but for the links and the owner, which the list's lock guards. */
struct cache {
  uint8_t refills[CLASS_COUNT]; /* batches start small, so that a class that is hardly used holds little */
  unsigned shard;
  int owner_tid;
  struct cache *next, *previous;
  /* Bins get their room from these in the order of use, a little at first, so that few pages are touched. */
  struct cached_slot *room[KIND_COUNT], *unused[KIND_COUNT];
  CACHE_ALIGNED struct bin bins[CLASS_COUNT];
  struct cached_slot slots[]; /* the room of the plain bins */
};

/* Has nothing and accepts nothing, so that the fast paths need no test for a thread without a cache. */
extern HIDDEN const struct cache cache_none;

struct cache *cache_create(void);
void cache_destroy(struct cache *cache);

/* Before the first use of a kind other than plain. False if memory is short. */
bool cache_open(struct cache *cache, class_id size_class);

/* Fills an empty bin. Returns the bytes taken; 0 if memory is short. */
size_t cache_refill(struct cache *cache, class_id size_class);

/* Widens a full bin, or gives back its older half. */
void cache_make_room(struct cache *cache, class_id size_class);
void cache_flush(struct cache *cache);

void cache_list_lock(void);
void cache_list_unlock(void);

/* With the list locked. Other threads' caches may be half changed, so their slots are given up. */
void cache_after_fork_in_child(struct cache *survivor);

/* The bin is not empty. */
ALWAYS_INLINE void *bin_pop(struct bin *bin) {
  struct cached_slot *top = --bin->top;
  return heap_hand_out(top->block, top->state);
}

/* The bin is not full. */
ALWAYS_INLINE void bin_push(struct bin *bin, struct cached_slot *top, void *block, slot_state *state) {
  *top = (struct cached_slot){block, state};
  STORE_RELAXED(state, SLOT_CACHED);
  /* FREE-KEEPS-POINTER: until its state has changed, only this pointer keeps the sweep off the block. */
  heap_keep_alive(block);
  bin->top = top + 1;
}

/* The bin for a request, if it has a slot. */
ALWAYS_INLINE struct bin *cache_ready_bin(struct cache *cache, size_t bytes) {
  if (UNLIKELY(bytes > MAX_SMALL_BYTES)) return NULL;
  struct bin *bin = &cache->bins[class_of(bytes)];
  return LIKELY(bin->top != bin->bottom) ? bin : NULL;
}

/* Zeroes a cached slot if asked to, gives it its type, and makes it the host's (TYPE-BEFORE-POINTERS). */
ALWAYS_INLINE void *cache_hand_out(struct cached_slot slot, size_t zero_bytes, enum block_kind kind,
                                   type_id type) {
  if (zero_bytes > 4 * GRANULE_BYTES) {
    memset(slot.block, 0, zero_bytes);
  } else if (zero_bytes) {
    /* Four stores that overlap cost less than a call or a loop. */
    char *first = slot.block;
    char *last = first + zero_bytes - GRANULE_BYTES;
    size_t step = zero_bytes > 2 * GRANULE_BYTES ? GRANULE_BYTES : 0;
    memset(first, 0, GRANULE_BYTES);
    memset(first + step, 0, GRANULE_BYTES);
    memset(last - step, 0, GRANULE_BYTES);
    memset(last, 0, GRANULE_BYTES);
  }
  if (KIND_HAS_TYPES(kind)) {
    struct span *span =
        page_entry_span(LOAD_RELAXED(&heap.page_map[((uintptr_t)slot.block - heap.base) >> PAGE_SHIFT]));
    STORE_RELEASE(&span_types(span)[slot.state - span->states], type);
  }
  void *block = heap_hand_out(slot.block, slot.state);
  /* A thread that was stopped before its store must not leave an epoch that could come to pass for black. */
  atomic_signal_fence(memory_order_seq_cst);
  if (UNLIKELY(LOAD_RELAXED(slot.state) != LOAD_RELAXED(&heap.epoch))) STORE_RELAXED(slot.state, SLOT_OLD);
  heap_keep_alive(block);
  return block;
}

/* The state of the small block that starts at `block`, if the host holds it and it is not on probation. */
ALWAYS_INLINE slot_state *cache_find_block(struct cache *cache, const void *block, struct bin **bin) {
  page_entry entry = heap_entry_at((uintptr_t)block);
  *bin = (struct bin *)((char *)cache->bins + entry % PAGE_BYTES);
  unsigned __int128 product =
      (unsigned __int128)(*bin)->reciprocal * page_entry_offset(entry, (uintptr_t)block);
  /* The low half is below the reciprocal just when the division leaves no remainder. */
  if (UNLIKELY((uint64_t)product >= (*bin)->reciprocal)) return NULL;
  slot_state *state = &page_entry_span(entry)->states[(size_t)(product >> 64)];
  return LIKELY(LOAD_RELAXED(state) > SLOT_WATCHED) ? state : NULL;
}

/* False, with nothing done, for anything but a sound free of a small block into a bin with room. */
ALWAYS_INLINE bool cache_try_free(struct cache *cache, void *block) {
  struct bin *bin = NULL;
  slot_state *state = cache_find_block(cache, block, &bin);
  struct cached_slot *top = bin->top;
  if (UNLIKELY(!state || top == bin->limit)) return false;
  bin_push(bin, top, block, state);
  return true;
}
