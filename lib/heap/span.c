/* Creating and destroying spans, and their entries in the page map.
 *
 * SPAN-STABLE: during marking a small span is not destroyed, and the descriptor of a large one is not reused.
 * Its pages may be: a marker that still holds the old descriptor only sets a bit that nobody will read. */
#include "heap/span.h"

#include "heap/heap.h"
#include "os/memory.h"
#include "os/meta.h"

#include <string.h>

static size_t marks_bytes(class_id size_class) {
  return size_classes[size_class].mark_words * sizeof(struct mark_word);
}

static size_t descriptor_bytes(class_id size_class, enum block_kind kind) {
  const struct size_class *sizes = &size_classes[size_class];
  size_t types_bytes = KIND_HAS_TYPES(kind) ? (sizes->slots + 1U) * sizeof(type_id) : 0;
  return marks_bytes(size_class) + sizeof(struct span) + (size_t)sizes->mark_words * 64 + types_bytes;
}

static void free_descriptor(struct span *span) {
  meta_free((char *)span - marks_bytes(span->size_class), descriptor_bytes(span->size_class, span->kind));
}

static void map_pages(struct range range, const struct span *span) {
  page_entry entry = span ? page_entry_for(span) : 0;
  _Atomic page_entry *entries = &heap.page_map[(range.start - heap.base) >> PAGE_SHIFT];
  /* Release: a marker that sees the entry must also see the descriptor (SPAN-PUBLISHED). */
#pragma GCC unroll 8
  for (size_t i = 0; i < range_bytes(range) >> PAGE_SHIFT; i++) STORE_RELEASE(&entries[i], entry);
}

size_t span_count_free(const struct span *span) {
  size_t count = 0;
  for (size_t word = 0; word < size_classes[span->size_class].mark_words; word++)
    count += count_bits(states_equal(&span->states[word * 64], SLOT_FREE) & span_slot_bits(span, word));
  return count;
}

void span_reset_marks(struct span *span) {
  size_t words = size_classes[span->size_class].mark_words;
  memset(span_marks(span, words - 1), span->kind == KIND_UNCOLLECTABLE ? 0xff : 0,
         marks_bytes(span->size_class));
}

struct span *span_create(class_id size_class, enum block_kind kind, unsigned shard, size_t pages,
                         size_t alignment, bool *zeroed) {
  char *descriptor = meta_alloc(descriptor_bytes(size_class, kind));
  if (!descriptor) return NULL;
  struct span *span = (struct span *)(descriptor + marks_bytes(size_class));
  span->size_class = size_class;
  span->kind = (uint8_t)kind;
  if (kind == KIND_UNCOLLECTABLE) {
    atomic_store(&heap.ever_uncollectable, true);
    span_reset_marks(span);
  }
  struct page_request request = {.pages = pages, .alignment = alignment, .dense = size_class != CLASS_LARGE};
  span->start = page_heap_take(&heap.pages, request, zeroed);
  if (!span->start) {
    free_descriptor(span);
    return NULL;
  }
  span->shard = (uint8_t)shard;
  STORE_RELAXED(&span->pages, (uint32_t)pages);
  span->generation = heap.generation;
  span->free_count = size_classes[size_class].slots;
  map_pages(span_range(span), span);
  return span;
}

static void give_pages(const struct span *span, struct range range) {
  bool altered = LOAD_RELAXED(&span->altered);
  /* Pages that cannot be made plain memory again are given up. The entries stay until they are plain, so that
   * no marker reads them directly. */
  bool usable = !altered || os_reset(range);
  map_pages(range, NULL);
  if (usable) page_heap_give(&heap.pages, range, altered);
}

void span_destroy(struct span *span) {
  give_pages(span, span_range(span));
  if (!LOAD_RELAXED(&heap.marking)) {
    free_descriptor(span);
    return;
  }
  CHECK_DEBUG(span->size_class == CLASS_LARGE);
  span->next = heap.retired;
  heap.retired = span;
}

bool span_resize(struct span *span, size_t pages) {
  uintptr_t old_end = span_range(span).end;
  uintptr_t new_end = span->start + pages * PAGE_BYTES;
  if (new_end > old_end) {
    if (!page_heap_take_at(&heap.pages, (struct range){old_end, new_end})) return false;
    map_pages((struct range){old_end, new_end}, span);
  }
  /* Before any page is given up: a marker that sees the old length must not find another span's pages in it.
   */
  atomic_store(&span->pages, (uint32_t)pages);
  if (new_end < old_end) give_pages(span, (struct range){new_end, old_end});
  return true;
}

void span_free_retired(void) {
  while (heap.retired) {
    struct span *span = heap.retired;
    heap.retired = span->next;
    free_descriptor(span);
  }
}
