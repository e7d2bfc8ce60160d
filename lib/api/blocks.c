/* Allocating, freeing and finding blocks. */
#include "api/api.h"

#include "collect/allocator.h"

void *api_malloc(size_t bytes) {
  return allocator_allocate(
      (struct request){.bytes = bytes, .zero = true, .caller = __builtin_return_address(0)});
}

void api_free(void *block) {
  allocator_free(block);
}

void *api_base(const void *address) {
  const struct span *span = heap_span_at((uintptr_t)address);
  size_t slot = span ? span_slot_of(span, (uintptr_t)address) : 0;
  return span && span_is_held(span, slot) ? (void *)(span->start + slot * span_block_bytes(span)) : NULL;
}

size_t api_size(const void *address) {
  return allocator_usable_bytes(api_base(address));
}
