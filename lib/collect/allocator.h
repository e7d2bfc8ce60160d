/* Allocating and freeing: the fast paths, and the slow ones in which the collector does its share. */
#pragma once

#include "base/dump_format.h"
#include "heap/cache.h"

/* The caches that the fast paths use: the thread's own, or cache_none to send every call down the slow path.
 */
struct thread_caches {
  struct cache *for_malloc, *for_free;
  struct cache *for_take; /* for a block that the observer has seen, or need not see */
  size_t until_sample;    /* bytes that it need not see */
  struct cache *own;      /* NULL before the first use and after the thread's end */
  bool ended;
};

extern HIDDEN THREAD_LOCAL struct thread_caches thread_caches;

/* Creates the thread's cache if it can have one. May return NULL. */
struct cache *thread_cache_ensure(void);

struct request {
  size_t bytes;
  size_t alignment; /* a power of two; anything up to 16 is met anyway */
  bool zero;
  bool own_span;
  enum block_kind kind;
  type_id type; /* if the kind has types */
  enum dump_entry entry;
  const void *caller;
};

/* These set errno only to ENOMEM, and only when they return NULL. */
void *allocator_allocate(struct request request);
void *allocator_malloc_slowly(size_t bytes, const void *caller, enum dump_entry entry);
void *allocator_resize(void *block, size_t bytes, const void *caller);

void *allocator_malloc_kind_slowly(enum block_kind kind, type_id type, size_t bytes, bool zero,
                                   const void *caller);

/* For the start of a held block. It keeps its kind and type, and all that lies beyond its contents is zero.
 */
void *allocator_resize_kind(void *block, size_t bytes, const void *caller);

/* Stores a chain of one or more small blocks, plain and zeroed or else pointer-free, in `head`: see
 * central_take_chain. Returns their bytes; 0 if memory is short. */
size_t allocator_take_chain(enum block_kind kind, size_t bytes, void **head);

/* Past the observer. */
void *allocator_take(struct request request);
void *allocator_resize_held(void *block, struct span *span, size_t bytes, const void *caller);

void allocator_free_slowly(void *block);

/* For the start of a held block, where the explicit barrier may be in use. */
void allocator_free_kind(void *block);

/* 0 for anything but a block that the host holds. */
size_t allocator_usable_bytes(const void *block);

/* Returns free memory to the system now, and whether there was any. */
bool allocator_trim(void);

ALWAYS_INLINE void *allocator_malloc(size_t bytes, const void *caller, enum dump_entry entry) {
  struct bin *bin = cache_ready_bin(thread_caches.for_malloc, bytes);
  return LIKELY(bin) ? bin_pop(bin) : allocator_malloc_slowly(bytes, caller, entry);
}

/* For the linked interfaces. A block with a type must be zeroed, unless that is TYPE_POINTER_FREE. */
ALWAYS_INLINE void *allocator_malloc_kind(enum block_kind kind, type_id type, size_t bytes, bool zero,
                                          const void *caller) {
  if (LIKELY(bytes <= MAX_SMALL_BYTES)) {
    class_id size_class = class_in_kind(class_of(bytes), kind);
    struct bin *bin = &thread_caches.for_malloc->bins[size_class];
    if (LIKELY(bin->top != bin->bottom))
      return cache_hand_out(*--bin->top, zero ? size_classes[size_class].bytes : 0, kind, type);
  }
  return allocator_malloc_kind_slowly(kind, type, bytes, zero, caller);
}

ALWAYS_INLINE void *allocator_take_bytes(size_t bytes, const void *caller) {
  struct bin *bin = cache_ready_bin(thread_caches.for_take, bytes);
  return LIKELY(bin) ? bin_pop(bin) : allocator_take((struct request){.bytes = bytes, .caller = caller});
}

ALWAYS_INLINE void allocator_free(void *block) {
  if (UNLIKELY(!cache_try_free(thread_caches.for_free, block))) allocator_free_slowly(block);
}
