/* Finds which of many ranges of addresses holds one. They may overlap. */
#pragma once

#include "array.h"

#include <stdint.h>

struct owned_range {
  uint64_t start, end;
  size_t owner;     /* the caller's; of equal ranges, the lowest wins */
  uint64_t horizon; /* the highest end so far, once sorted */
};

struct ranges {
  ARRAY_OF(struct owned_range) list;
};

/* Ignores what the linker has discarded, which it leaves at address 0. */
void ranges_add(struct ranges *ranges, uint64_t start, uint64_t end, size_t owner);
void ranges_sort(struct ranges *ranges);

/* The one that starts last among those that hold the address, or NULL. */
const struct owned_range *ranges_find(const struct ranges *ranges, uint64_t address);
