/* Copying a block's contents for realloc. A huge block must not become resident where it was never touched,
 * nor be resident twice. */
#include "collect/move.h"

#include "collect/lifetime/lifetime.h"
#include "os/confine.h"
#include "os/memory.h"

#include <string.h>

#define HUGE_BLOCK_BYTES (16 * MIB)
#define STEP_BYTES (2 * MIB)

struct move {
  uintptr_t distance; /* from the old block to the new */
  uintptr_t done;     /* in the old block */
};

static void zero_up_to(struct move *move, uintptr_t end) {
  struct range gap = {move->done + move->distance, end + move->distance};
  if (range_bytes(gap) && !os_release(gap)) memset((void *)gap.start, 0, range_bytes(gap));
  move->done = end;
}

static void copy_run(void *context, struct range run) {
  struct move *move = context;
  zero_up_to(move, run.start);
  memcpy((void *)(run.start + move->distance), (const void *)run.start, range_bytes(run));
  move->done = run.end;
}

void move_contents(void *to, const void *from, size_t bytes, const struct span *span, bool dying) {
  struct move move = {(uintptr_t)to - (uintptr_t)from, (uintptr_t)from};
  uintptr_t end = (uintptr_t)from + bytes;
  if (bytes >= HUGE_BLOCK_BYTES && !LOAD_RELAXED(&span->altered) && !os_confined()) {
    while (end - move.done >= STEP_BYTES) {
      struct range step = {move.done, move.done + STEP_BYTES};
      if (!os_visit_touched(step, copy_run, &move)) break;
      zero_up_to(&move, step.end);
      if (dying) os_release(step);
    }
  }
  memcpy((void *)(move.done + move.distance), (const void *)move.done, end - move.done);
  if (LOAD_RELAXED(&span->states[span_slot_of(span, (uintptr_t)from)]) == SLOT_WATCHED)
    lifetime_after_move(from, to);
}
