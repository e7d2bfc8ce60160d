/* The addresses that the host has declared to be roots: a sorted array of ranges. */
#include "roots/registered.h"

#include "os/meta.h"
#include "roots/world.h"

#include <string.h>

static struct {
  struct range *items;
  size_t count, capacity;
} set;

static size_t first_ending_after(uintptr_t address) {
  size_t low = 0;
  for (size_t high = set.count; low < high;) {
    size_t middle = low + (high - low) / 2;
    if (set.items[middle].end <= address)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

/* Puts at most one range more in the place of those from `first` to before `end`. */
static bool replace(size_t first, size_t end, const struct range *ranges, size_t count) {
  if (count > end - first && !meta_grow_array(&set.items, &set.capacity, set.count, sizeof *set.items))
    return false;
  memmove(&set.items[first + count], &set.items[end], (set.count - end) * sizeof *set.items);
  memcpy(&set.items[first], ranges, count * sizeof *set.items);
  set.count = set.count - (end - first) + count;
  return true;
}

bool registered_add(struct range range) {
  if (!range_bytes(range)) return true;
  world_lock();
  size_t first = first_ending_after(saturating_sub(range.start, 1));
  size_t end = first;
  for (; end < set.count && set.items[end].start <= range.end; end++)
    range =
        (struct range){min_size(range.start, set.items[end].start), max_size(range.end, set.items[end].end)};
  bool added = replace(first, end, &range, 1);
  world_unlock();
  return added;
}

bool registered_remove(struct range range, range_visitor *lose) {
  if (!range_bytes(range)) return true;
  world_lock();
  struct range rests[2];
  size_t count = 0;
  size_t first = first_ending_after(range.start);
  size_t end = first;
  for (; end < set.count && set.items[end].start < range.end; end++) {
    lose(NULL, range_overlap(set.items[end], range));
    if (set.items[end].start < range.start)
      rests[count++] = (struct range){set.items[end].start, range.start};
    if (set.items[end].end > range.end) rests[count++] = (struct range){range.end, set.items[end].end};
  }
  bool removed = end == first || replace(first, end, rests, count);
  world_unlock();
  return removed;
}

bool registered_contains(uintptr_t address) {
  size_t index = first_ending_after(address);
  return index < set.count && set.items[index].start <= address;
}

const struct range *registered_ranges(size_t *count) {
  *count = set.count;
  return set.items;
}
