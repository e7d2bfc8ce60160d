/* The mappings in which the host may have stored a pointer: all but devices, files that it cannot have
 * written to, and gleaner's own. */
#include "roots/mappings.h"

#include "heap/heap.h"
#include "os/doubt.h"
#include "os/meta.h"
#include "os/self.h"
#include "roots/libc_layout.h"

#include <errno.h>

#define LONGEST_GUARD_BYTES MIB

struct reading {
  struct root_list *list;
  bool write_protected, short_of_memory;
  uintptr_t guard_end; /* of the previous mapping, if it looks like a guard */
};

/* The lowest part of a range that is gleaner's own, or an empty range at its end. The kernel may show a
 * mapping of gleaner's and a neighbour of the host's as one. */
static struct range first_own_part(struct range range) {
  const struct region *const regions[] = {&heap.pages.blocks, &heap.pages.page_map, &heap.pages.tags,
                                          meta_region()};
  if (range_bytes(range_overlap(range, heap_window()))) {
    for (size_t i = 0; i < COUNT_OF(regions); i++) {
      for (size_t j = 0; j < LOAD_ACQUIRE(&regions[i]->segment_count); j++) {
        struct range part = range_overlap(range, region_segment(regions[i], j));
        if (range_bytes(part)) return part;
      }
    }
  }
  return (struct range){range.end, range.end};
}

static void add(struct reading *reading, struct root_mapping root) {
  struct root_list *list = reading->list;
  if (!range_bytes(root.range)) return;
  if (meta_grow_array(&list->items, &list->capacity, list->count, sizeof root))
    list->items[list->count++] = root;
  else
    reading->short_of_memory = true;
}

static bool can_hold_pointers(const struct mapping *mapping) {
  if (mapping->kind == MAPPING_SHARED_FILE) return mapping->writable;
  return mapping->kind != MAPPING_DEVICE && mapping->kind != MAPPING_ASYNC_RING;
}

static void consider(void *context, const struct mapping *mapping) {
  struct reading *reading = context;
  bool anonymous = mapping->kind == MAPPING_ANONYMOUS;
  bool is_stack =
      mapping->kind == MAPPING_MAIN_STACK || (anonymous && reading->guard_end == mapping->range.start);
  bool is_guard = anonymous && !mapping->readable && range_bytes(mapping->range) <= LONGEST_GUARD_BYTES;
  reading->guard_end = is_guard ? mapping->range.end : 0;

  /* A host that declares its roots knows that the kernel is none. */
  if (mapping->kind == MAPPING_ASYNC_RING && !libc_layout.is_known)
    doubt_raise(
        "this process uses io_uring or kernel AIO, whose requests can hold pointers that cannot be seen");
  if (!anonymous || !mapping->readable || !(mapping->writable || reading->write_protected))
    heap_note_altered(mapping->range);
  if (!can_hold_pointers(mapping)) return;
  for (struct range rest = mapping->range; range_bytes(rest);) {
    struct range own = first_own_part(rest);
    add(reading, (struct root_mapping){{rest.start, own.start}, mapping->kind, .is_stack = is_stack});
    rest.start = own.end;
  }
}

long root_list_read(struct root_list *list, bool write_protected) {
  struct reading reading = {.list = list, .write_protected = write_protected};
  list->count = 0;
  long error = self_read_maps(consider, &reading);
  if (error) return error;
  if (reading.short_of_memory) return -ENOMEM;
  return list->count ? 0 : -ENODATA;
}

const struct root_mapping *root_list_find(const struct root_list *list, uintptr_t address) {
  size_t low = 0;
  for (size_t high = list->count; low < high;) {
    size_t middle = low + (high - low) / 2;
    if (list->items[middle].range.end <= address)
      low = middle + 1;
    else
      high = middle;
  }
  return low < list->count && range_contains(list->items[low].range, address) ? &list->items[low] : NULL;
}
