/* The addresses that the host has declared to be roots. The set changes only under world_lock, so never in a
 * stop. */
#pragma once

#include "base/bits.h"

/* False, with nothing changed, if memory is short. */
bool registered_add(struct range range);
bool registered_remove(struct range range);

/* Reports the parts of the set that lie within a range, with world_lock held meanwhile. */
void registered_visit_within(struct range within, range_visitor *visit, void *context);

/* With the world stopped. In order of address; no two touch. */
const struct range *registered_ranges(size_t *count);
