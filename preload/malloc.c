/* malloc and its family. The details are glibc's. */
#include "collect/allocator.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#define CALLER __builtin_return_address(0)

/* From C23. */
void free_sized(void *block, size_t bytes);
void free_aligned_sized(void *block, size_t alignment, size_t bytes);

static void *fail(int error) {
  errno = error;
  return NULL;
}

ALWAYS_INLINE void *allocate_zeroed(size_t count, size_t each_bytes, const void *caller) {
  size_t bytes = 0;
  if (UNLIKELY(__builtin_mul_overflow(count, each_bytes, &bytes))) return fail(ENOMEM);
  if (UNLIKELY(bytes > MAX_SMALL_BYTES))
    return allocator_allocate(
        (struct request){.bytes = bytes, .zero = true, .entry = ENTRY_CALLOC, .caller = caller});
  void *block = allocator_malloc(bytes, caller, ENTRY_CALLOC);
  return LIKELY(block) ? memset(block, 0, bytes) : NULL;
}

static void *resize(void *block, size_t bytes, const void *caller) {
  if (!block) return allocator_malloc(bytes, caller, ENTRY_REALLOC);
  if (LIKELY(bytes)) return allocator_resize(block, bytes, caller);
  allocator_free(block);
  return NULL;
}

/* An alignment that is no power of two is rounded up. */
static void *allocate_aligned(size_t alignment, size_t bytes, const void *caller) {
  if (alignment <= GRANULE_BYTES) return allocator_malloc(bytes, caller, ENTRY_ALIGNED);
  if (alignment > SIZE_MAX / 2 + 1) return fail(EINVAL);
  alignment = bit_at(highest_bit(alignment - 1) + 1);
  return allocator_allocate(
      (struct request){.bytes = bytes, .alignment = alignment, .entry = ENTRY_ALIGNED, .caller = caller});
}

static void *allocate_pages(size_t bytes, const void *caller) {
  if (bytes > SIZE_MAX - OS_PAGE_BYTES) return fail(ENOMEM);
  return allocate_aligned(OS_PAGE_BYTES, align_up(bytes, OS_PAGE_BYTES), caller);
}

CACHE_ALIGNED EXPORT void *malloc(size_t bytes) {
  return allocator_malloc(bytes, CALLER, ENTRY_MALLOC);
}

CACHE_ALIGNED EXPORT void free(void *block) {
  allocator_free(block);
}

EXPORT void *calloc(size_t count, size_t each_bytes) {
  return allocate_zeroed(count, each_bytes, CALLER);
}

EXPORT void *realloc(void *block, size_t bytes) {
  return resize(block, bytes, CALLER);
}

/* Through the interposable name, like glibc's: the host may have a realloc of its own and no reallocarray. */
EXPORT void *reallocarray(void *block, size_t count, size_t each_bytes) {
  void *(*volatile hosts_realloc)(void *, size_t) = realloc;
  size_t bytes = 0;
  return __builtin_mul_overflow(count, each_bytes, &bytes) ? fail(ENOMEM) : hosts_realloc(block, bytes);
}

EXPORT void *memalign(size_t alignment, size_t bytes) {
  return allocate_aligned(alignment, bytes, CALLER);
}

EXPORT void *aligned_alloc(size_t alignment, size_t bytes) {
  return allocate_aligned(alignment, bytes, CALLER);
}

EXPORT int posix_memalign(void **result, size_t alignment, size_t bytes) {
  if (alignment < sizeof(void *) || alignment & (alignment - 1)) return EINVAL;
  void *block = allocate_aligned(alignment, bytes, CALLER);
  if (!block) return ENOMEM;
  *result = block;
  return 0;
}

EXPORT void *valloc(size_t bytes) {
  return allocate_aligned(OS_PAGE_BYTES, bytes, CALLER);
}

EXPORT void *pvalloc(size_t bytes) {
  return allocate_pages(bytes, CALLER);
}

EXPORT size_t malloc_usable_size(void *block) {
  return allocator_usable_bytes(block);
}

EXPORT void free_sized(void *block, size_t bytes) {
  (void)bytes;
  allocator_free(block);
}

EXPORT void free_aligned_sized(void *block, size_t alignment, size_t bytes) {
  (void)alignment;
  (void)bytes;
  allocator_free(block);
}

/* The names by which a wrapper of malloc reaches what is under it. */
#define LIBC_NAME(result, name, ...)                                                                         \
  EXPORT result libc_##name(__VA_ARGS__) __asm__("__libc_" #name);                                           \
  result libc_##name(__VA_ARGS__)

LIBC_NAME(void *, malloc, size_t bytes) {
  return allocator_malloc(bytes, CALLER, ENTRY_MALLOC);
}

LIBC_NAME(void, free, void *block) {
  allocator_free(block);
}

LIBC_NAME(void *, calloc, size_t count, size_t each_bytes) {
  return allocate_zeroed(count, each_bytes, CALLER);
}

LIBC_NAME(void *, realloc, void *block, size_t bytes) {
  return resize(block, bytes, CALLER);
}

LIBC_NAME(void *, memalign, size_t alignment, size_t bytes) {
  return allocate_aligned(alignment, bytes, CALLER);
}

LIBC_NAME(void *, valloc, size_t bytes) {
  return allocate_aligned(OS_PAGE_BYTES, bytes, CALLER);
}

LIBC_NAME(void *, pvalloc, size_t bytes) {
  return allocate_pages(bytes, CALLER);
}
