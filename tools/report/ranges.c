/* Finds which of many ranges of addresses holds one. */
#include "ranges.h"

void ranges_add(struct ranges *ranges, uint64_t start, uint64_t end, size_t owner) {
  if (start && start < end) ARRAY_ADD(ranges->list, (struct owned_range){start, end, owner, 0});
}

static int compare_ranges(const void *left, const void *right) {
  const struct owned_range *a = left, *b = right;
  return a->start != b->start ? ORDER_OF(a->start, b->start) : ORDER_OF(b->owner, a->owner);
}

void ranges_sort(struct ranges *ranges) {
  ARRAY_SORT(ranges->list, compare_ranges);
  uint64_t horizon = 0;
  for (size_t i = 0; i < ranges->list.count; i++) {
    if (ranges->list.items[i].end > horizon) horizon = ranges->list.items[i].end;
    ranges->list.items[i].horizon = horizon;
  }
}

const struct owned_range *ranges_find(const struct ranges *ranges, uint64_t address) {
  const struct owned_range *list = ranges->list.items;
  size_t low = 0;
  for (size_t high = ranges->list.count; low < high;) {
    size_t middle = low + (high - low) / 2;
    if (list[middle].start <= address)
      low = middle + 1;
    else
      high = middle;
  }
  for (; low && list[low - 1].horizon > address; low--)
    if (list[low - 1].end > address) return &list[low - 1];
  return NULL;
}
