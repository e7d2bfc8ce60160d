/* Private anonymous memory, and reading memory that may not be there. Ranges are whole pages. */
#pragma once

#include "base/bits.h"

/* Maps zeros exactly there, displacing nothing. Returns 0, -EEXIST or another negated error number. */
long os_map_at(struct range range);

/* Maps zeros wherever the kernel likes, or returns NULL. Such memory is a root unless unmapped in time. */
void *os_map(size_t bytes);
/* One page, which a child of any fork finds zeroed; or NULL. */
void *os_map_wiped_on_fork(void);
void os_unmap(void *memory, size_t bytes);

/* Gives the pages back. Only if this succeeds do they read as zeros; locked pages refuse. */
bool os_release(struct range range);

/* Replaces whatever the host made of a range of ours by fresh zeros. */
bool os_reset(struct range range);

/* Backs a released, aligned range with a huge page if the system allows. False if nothing was touched. */
bool os_populate_huge(struct range range);

/* Makes a range a mapping by itself, which never merges with its neighbours. It is left out of core files. */
bool os_set_apart(struct range range);

/* Takes the write faults of a range in one call. Only a hint. */
void os_prefault(struct range range);

/* One byte a page, whose lowest bit says that the page is in memory. */
bool os_resident_pages(struct range range, uint8_t *pages);

/* Reports the runs of pages whose bytes have their lowest bit set. */
void os_visit_pages(struct range range, const uint8_t *pages, range_visitor *visit, void *context);

/* Reports the pages that may hold data, with no descriptor. It fails while the machine uses swap, and may
 * then have reported part of the range. */
bool os_visit_touched(struct range range, range_visitor *visit, void *context);

/* Copies without faulting, as far as the range is readable. Returns the bytes copied, or the negated error
 * number if there are none. `tid` is the caller's. */
long os_copy_safely(int tid, void *to, struct range from);

/* Before a fork: from then on os_copy_safely leaves shared pages shared. */
void os_note_fork(void);

/* The tighter of the limits on address space and on data; SIZE_MAX if there is none. */
size_t os_address_limit_bytes(void);

uint64_t os_random(void);
