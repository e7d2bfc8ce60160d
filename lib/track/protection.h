/* Write protection of heap pages, and the pins that keep it off those which the kernel writes.
 * All but protection_init and protection_collect are safe in a signal handler. */
#pragma once

#include "base/bits.h"

bool protection_init(struct range window);

/* Reports the pages that are not armed. With `arm`, it first arms those that it may. Signals are blocked. */
void protection_collect(struct range range, bool arm, range_visitor *visit, void *context);

void protection_lift(struct range range);
void protection_lift_all(void);
/* And arms nothing ever again. */
void protection_end(void);

/* For a write fault, with signals blocked. True if the write should be tried again, false if it is the
 * host's. */
bool protection_resolve_fault(uintptr_t address);

/* The rest of the heap block that holds an address, or the whole of it. Empty outside the heap. */
struct range protection_block_from(uintptr_t address);
struct range protection_block_at(uintptr_t address);

/* A pinned range stays writable. A pin that is never taken out costs only time. */
void protection_pin(struct range range);
void protection_unpin(struct range range);

/* Pins for good. */
void protection_keep(struct range range);
