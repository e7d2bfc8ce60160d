/* Scanning: the steps of which marking consists. The marker is in a stint. */
#pragma once

#include "mark/queue.h"
#include "os/self.h"

/* Scans a large span that has just become black, or an uncollectable one, or makes a job of that. */
void scan_whole_span(struct marker *marker, const struct span *span);

/* Conservatively, whatever the kind. The sieve's bounds are set. */
void scan_part(struct marker *marker, const struct span *span, struct range range);

/* The blocks whose bits are set in a mark word, with neighbours together. Likewise. */
void scan_runs(struct marker *marker, const struct span *span, size_t word, uint64_t slots,
               struct range within);

/* Some of one block, and of those whose bits are set in a mark word, each by its type. Likewise. */
void scan_typed(struct marker *marker, const struct span *span, type_id id, uintptr_t block,
                struct range part);
void scan_typed_slots(struct marker *marker, const struct span *span, size_t word, uint64_t slots,
                      struct range within);

/* Notes a block of TYPE_CUSTOM, and with the world stopped traces it. */
void scan_postpone_custom(uintptr_t block);
void scan_custom(struct marker *marker, uintptr_t address);

/* Jobs of each kind. What scan_root cannot read becomes an awkward job. */
void scan_heap(struct marker *marker, struct range range);
void scan_big_block(struct marker *marker, struct range range);
void scan_root(struct marker *marker, struct job job);

/* Reads a root whatever its protection. What it still cannot read is postponed, or with the world stopped
 * raises doubt. */
void scan_awkward_root(struct marker *marker, struct job job, struct self *self, bool stopped);
