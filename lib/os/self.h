/* The process's own address space, as /proc shows it. */
#pragma once

#include "os/maps_parse.h"
#include "os/swap.h"

/* Descriptors, opened on first use in the calling thread's table. A host thread may hold them only while the
 * world is stopped. */
struct self {
  int pagemap, memory;
  bool no_pagemap, no_scan;
  enum swap_use swap; /* as self_populated last found it */
};

#define SELF_CLOSED ((struct self){.pagemap = -1, .memory = -1})

void self_close(struct self *self);

/* Returns 0, or the negated error number if the list may be incomplete. */
long self_read_maps(mapping_visitor *visit, void *context);

/* Reports at least the pages of a range that can hold something the process stored, and touches none. */
void self_populated(struct self *self, struct range range, enum mapping_kind kind, range_visitor *visit,
                    void *context);

/* The same in one request, for any number of mappings that /proc shows as private. If the kernel cannot do
 * that it returns false, and may have reported a part. */
bool self_populated_private(struct self *self, struct range range, range_visitor *visit, void *context);

/* Ends a pass of those calls. False if more has gone to swap than they reckoned with. */
bool self_end_pass(struct self *self);

/* As os_copy_safely, whatever the protection. -EIO means that the first page is not there. */
long self_copy(struct self *self, void *to, struct range from);

/* Whether the page is mapped and, in memory or in swap, may hold data. */
bool self_page_has_data(struct self *self, uintptr_t page);
