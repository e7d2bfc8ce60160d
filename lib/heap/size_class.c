/* Builds the tables of size classes. */
#include "heap/size_class.h"

#include <string.h>

struct size_class size_classes[CLASS_COUNT];
class_id class_by_granules[MAX_SMALL_BYTES / GRANULE_BYTES + 1];

/* The shortest span of at least 32 KiB that wastes no more than a sixteenth. */
static size_t span_pages_for(size_t bytes) {
  size_t pages = 32 * KIB / PAGE_BYTES;
  while (((pages * PAGE_BYTES - 1) % bytes + 1) * 16 > pages * PAGE_BYTES) pages++;
  return pages;
}

void size_classes_init(void) {
  size_classes[CLASS_LARGE] = (struct size_class){.slots = 1, .mark_words = 1};
  class_by_granules[0] = 1;
  size_t previous = 0;
  for (unsigned id = 1; id <= SIZE_COUNT; id++) {
    size_t bytes = previous + (previous < 256 ? GRANULE_BYTES : bit_at(highest_bit(previous)) / 8);
    size_t pages = span_pages_for(bytes);
    size_t slots = (pages * PAGE_BYTES - 1) / bytes;
    size_classes[id] = (struct size_class){
        .reciprocal = UINT64_MAX / bytes + 1,
        .bytes = (uint32_t)bytes,
        .slots = (uint16_t)slots,
        .pages = (uint8_t)pages,
        .mark_words = (uint8_t)(slots / 64 + 1),
    };
    memset(&class_by_granules[previous / GRANULE_BYTES + 1], (int)id, (bytes - previous) / GRANULE_BYTES);
    previous = bytes;
    for (enum block_kind kind = KIND_POINTER_FREE; kind < KIND_COUNT; kind++)
      size_classes[class_in_kind((class_id)id, kind)] = size_classes[id];
  }
}

class_id class_of_aligned(size_t bytes, size_t alignment) {
  if (bytes > MAX_SMALL_BYTES || alignment > PAGE_BYTES) return CLASS_LARGE;
  class_id id = class_of(bytes);
  while (size_classes[id].bytes & (alignment - 1)) id++;
  return id;
}
