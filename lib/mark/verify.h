/* The verifier: with the world stopped it marks a second time, plainly and with marks of its own, and counts
 * the blocks that the first mark missed. It shares no code with the kernels or the queues. */
#pragma once

#include "base/options.h"
#include "heap/heap.h"
#include "os/self.h"

/* A dangling pointer that was scanned while its page had no span, or a large one that has gone since, is not
 * scanned again when a new block comes to lie there. That is no fault, so markers note such pages. */
struct unstable_pages {
  size_t horizon_bytes; /* of the heap that `bits` covers; 0 unless this cycle is to be verified */
  _Atomic uint64_t *bits;
};

extern HIDDEN struct unstable_pages verify_unstable;

ALWAYS_INLINE size_t verify_horizon_bytes(void) {
  return verify_unstable.horizon_bytes;
}

ALWAYS_INLINE void verify_note_unstable(uintptr_t address) {
  size_t offset = address - heap.base;
  if (UNLIKELY(offset < verify_horizon_bytes()))
    atomic_fetch_or(&verify_unstable.bits[offset / PAGE_BYTES / 64], bit_at(offset / PAGE_BYTES));
}

/* Before marking begins, and after it has ended or been given up. */
void verify_prepare(void);
void verify_release(void);

struct verifier {
  struct self *self;
  enum pointer_forms forms;
  size_t missed_blocks;
  uintptr_t first_missed, first_holder;
  bool incomplete; /* memory was short */

  size_t extent_bytes;
  uint64_t *reached; /* a bit for each granule at which a block starts */
  struct range *stack;
  size_t depth, capacity;
};

struct verifier verify_begin(struct self *self, enum pointer_forms forms);
/* Traces all that a root reaches. */
void verify_root(struct verifier *verifier, struct range root);
/* Traces from the uncollectable blocks too. */
void verify_end(struct verifier *verifier);
/* The same in the barrier's first stop. A block that was not reached then is excused later: stacks are not
 * scanned again, and a stale word that comes into view on one is no fault. */
void verify_end_snapshot(struct verifier *verifier);
