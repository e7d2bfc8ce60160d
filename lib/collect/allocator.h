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
  enum dump_entry entry;
  const void *caller;
};

/* These set errno only to ENOMEM, and only when they return NULL. */
void *allocator_allocate(struct request request);
void *allocator_malloc_slowly(size_t bytes, const void *caller, enum dump_entry entry);
void *allocator_resize(void *block, size_t bytes, const void *caller);

/* The same, past the observer. */
void *allocator_take(struct request request);
void *allocator_resize_held(void *block, struct span *span, size_t bytes, const void *caller);

void allocator_free_slowly(void *block);

/* 0 for anything but a block that the host holds. */
size_t allocator_usable_bytes(const void *block);

/* Returns free memory to the system now, and whether there was any. */
bool allocator_trim(void);

ALWAYS_INLINE void *allocator_malloc(size_t bytes, const void *caller, enum dump_entry entry) {
  struct bin *bin = cache_ready_bin(thread_caches.for_malloc, bytes);
  return LIKELY(bin) ? bin_pop(bin) : allocator_malloc_slowly(bytes, caller, entry);
}

ALWAYS_INLINE void *allocator_take_bytes(size_t bytes, const void *caller) {
  struct bin *bin = cache_ready_bin(thread_caches.for_take, bytes);
  return LIKELY(bin) ? bin_pop(bin) : allocator_take((struct request){.bytes = bytes, .caller = caller});
}

ALWAYS_INLINE void allocator_free(void *block) {
  if (UNLIKELY(!cache_try_free(thread_caches.for_free, block))) allocator_free_slowly(block);
}
