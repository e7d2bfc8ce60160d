/* The addresses that the host has declared to be roots. The set changes only under world_lock, so never in a
 * stop. */
#pragma once

#include "base/bits.h"

/* False, with nothing changed, if memory is short. */
bool registered_add(struct range range);
/* Likewise. `lose` is told of each part that goes, with no stop between that and its going. */
bool registered_remove(struct range range, range_visitor *lose);

/* With the world stopped. In order of address; no two touch. */
const struct range *registered_ranges(size_t *count);
bool registered_contains(uintptr_t address);
