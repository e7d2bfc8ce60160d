/* The regions that the host has told LeakSanitizer to search. Every mapping is a root already, so only those
 * within blocks are kept. */
#include "observe/root_regions.h"

#include "heap/heap.h"
#include "observe/recorder.h"
#include "observe/stacks.h"
#include "os/meta.h"

/* Guarded by the lock of the stacks. */
static struct {
  struct range *items;
  size_t count, capacity;
} regions;

static bool matters(struct range region) {
  return recorder.stacks && range_bytes(region) && heap_span_at(region.start);
}

void root_regions_add(struct range region) {
  if (!matters(region)) return;
  stacks_lock();
  if (meta_grow_array(&regions.items, &regions.capacity, regions.count, sizeof region))
    regions.items[regions.count++] = region;
  else
    recorder_ignore((const void *)region.start);
  stacks_unlock();
}

void root_regions_remove(struct range region) {
  if (!recorder.stacks) return;
  stacks_lock();
  for (size_t i = regions.count; i-- > 0;) {
    if (regions.items[i].start != region.start || regions.items[i].end != region.end) continue;
    regions.items[i] = regions.items[--regions.count];
    break;
  }
  stacks_unlock();
}

void root_regions_search(struct search *search) {
  for (size_t i = 0; i < regions.count; i++) search_root(search, regions.items[i]);
}
