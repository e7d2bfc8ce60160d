/* Allocating, freeing and finding blocks. */
#include "api/api.h"

#include "collect/allocator.h"
#include "collect/barrier.h"
#include "collect/collector.h"
#include "heap/block.h"

#include <errno.h>

#define CALLER __builtin_return_address(0)

/* A type, as the host has it, is its id in disguise. So one that is made up is known without reading it. */
#define TYPE_DISGUISE ((uintptr_t)0x7e9e << 48)

/* With libgc's interface in the process, a byte more stands in for SWEEP-PREDECESSOR. */
ALWAYS_INLINE size_t padded(size_t bytes) {
  return bytes + (heap.padded && bytes != SIZE_MAX);
}

void *api_malloc(size_t bytes) {
  return allocator_malloc_kind(KIND_PLAIN, TYPE_CONSERVATIVE, padded(bytes), true, CALLER);
}

void *api_malloc_pointer_free(size_t bytes) {
  return allocator_malloc_kind(KIND_POINTER_FREE, TYPE_POINTER_FREE, padded(bytes), true, CALLER);
}

void *api_malloc_uncollectable(size_t bytes) {
  return allocator_malloc_kind(KIND_UNCOLLECTABLE, TYPE_CONSERVATIVE, bytes, true, CALLER);
}

const gleaner_type *api_type_new(size_t bytes, const uint64_t *bitmap) {
  size_t words = bytes / sizeof(void *);
  if (!bytes || bytes % sizeof(void *) || bytes > TYPE_MOST_BYTES) {
    api_refuse("gleaner_type_new", "the size is %zu, and must be a multiple of 8 from 8 to %zu", bytes,
               TYPE_MOST_BYTES);
  } else if (!bitmap) {
    api_refuse("gleaner_type_new", "the bitmap is NULL");
  } else if (words % 64 && bitmap[words / 64] >> words % 64) {
    api_refuse("gleaner_type_new", "the bitmap has bit %zu set, but %zu bytes are only %zu words",
               align_down(words, 64) + highest_bit(bitmap[words / 64]), bytes, words);
  } else {
    collector_enter();
    type_id id = type_intern(bytes, bitmap);
    collector_leave();
    if (id != TYPE_LIMIT) return (const gleaner_type *)(TYPE_DISGUISE | id);
    errno = ENOMEM;
  }
  return NULL;
}

static NOINLINE void *refuse_type(const char *function, const gleaner_type *type) {
  api_refuse(function, "%p does not come from gleaner_type_new", (const void *)type);
  return NULL;
}

ALWAYS_INLINE void *allocate_typed(const char *function, const gleaner_type *type, size_t count,
                                   const void *caller) {
  uintptr_t id = (uintptr_t)type ^ TYPE_DISGUISE;
  if (UNLIKELY(id < TYPE_FIRST_BITMAP || id >= LOAD_ACQUIRE(&type_count))) return refuse_type(function, type);
  size_t bytes = 0;
  if (UNLIKELY(__builtin_mul_overflow(count, type_at((type_id)id)->words * sizeof(void *), &bytes)))
    bytes = SIZE_MAX;
  return allocator_malloc_kind(KIND_TYPED, (type_id)id, padded(bytes), true, caller);
}

void *api_malloc_typed(const gleaner_type *type) {
  return allocate_typed("gleaner_malloc_typed", type, 1, CALLER);
}

void *api_malloc_array(const gleaner_type *type, size_t count) {
  return allocate_typed("gleaner_malloc_array", type, count, CALLER);
}

static bool accepts(const char *function, const void *block) {
  uintptr_t start = heap_block_at((uintptr_t)block).start;
  if (start == (uintptr_t)block) return true;
  ADD_RELAXED(&collector.counters.bad_frees, 1);
  if (start)
    api_refuse(function, "%p is not the start of its block, which is %p", block, (void *)start);
  else if ((uintptr_t)block - heap.base < heap_extent_bytes())
    api_refuse(function, "the block at %p has been freed or collected already", block);
  else
    api_refuse(function, "%p does not come from gleaner", block);
  return false;
}

void *api_realloc(void *block, size_t bytes) {
  if (!block) return allocator_malloc_kind_slowly(KIND_PLAIN, TYPE_CONSERVATIVE, padded(bytes), true, CALLER);
  char *resized =
      accepts("gleaner_realloc", block) ? allocator_resize_kind(block, padded(bytes), CALLER) : NULL;
  if (resized && heap.padded) resized[bytes] = 0;
  return resized;
}

void api_free(void *block) {
  if (LIKELY(!LOAD_RELAXED(&barrier_on) && cache_try_free(thread_caches.for_free, block))) return;
  if (block && accepts("gleaner_free", block)) allocator_free_kind(block);
}

void *api_base(const void *address) {
  return (void *)heap_block_at((uintptr_t)address).start;
}

size_t api_size(const void *address) {
  struct held_block block = heap_block_at((uintptr_t)address);
  if (!block.span) return 0;
  size_t bytes = collector.observes_blocks ? allocator_usable_bytes((void *)block.start) : block.bytes;
  return bytes - (heap.padded && block.span->kind != KIND_UNCOLLECTABLE && bytes);
}
