/* The slow path of allocation. */
#include "collect/allocator.h"
#include "collect/collector.h"
#include "collect/dirty.h"
#include "collect/hard_limit.h"
#include "collect/observer.h"
#include "collect/scavenge.h"
#include "collect/schedule.h"
#include "collect/upkeep.h"
#include "heap/large.h"
#include "heap/sweep.h"
#include "track/mprotect.h"

#include <errno.h>
#include <string.h>

/* Zeroed first: the verifier must not find old pointers in a block that marking saw while it was free. */
static void *hand_out(struct cached_slot slot, size_t bytes, bool zero) {
  if (zero || collector.options.verify) memset(slot.block, 0, bytes);
  return heap_hand_out(slot.block, slot.state);
}

static void *take_uncached(class_id size_class, bool zero) {
  struct cached_slot slot;
  size_t slot_bytes = size_classes[size_class].bytes;
  if (!hard_limit_reserve(slot_bytes)) return NULL;
  bool taken = central_take(0, size_class, &slot, 1);
  hard_limit_settle(slot_bytes);
  if (!taken) return NULL;
  void *block = hand_out(slot, slot_bytes, zero);
  upkeep_after_taking(slot_bytes);
  return block;
}

/* One call in place of a fault for each page, when the slots lie close together. */
static void announce_writes(const struct bin *bin, size_t slot_bytes) {
  struct range range = {(uintptr_t)bin->top[-1].block, (uintptr_t)bin->bottom->block + slot_bytes};
  if (range_bytes(range) && range_bytes(range) <= 2 * MAX_SMALL_BYTES) dirty_will_write(range);
}

static void *take_small(class_id size_class, bool zero) {
  struct cache *cache = thread_cache_ensure();
  if (!cache) return take_uncached(size_class, zero);
  struct bin *bin = &cache->bins[size_class];
  size_t slot_bytes = size_classes[size_class].bytes;
  while (bin->top == bin->bottom) {
    upkeep_before_taking(0);
    if (!hard_limit_reserve(slot_bytes)) return NULL;
    size_t taken_bytes = cache_refill(cache, size_class);
    hard_limit_settle(slot_bytes);
    if (!taken_bytes) return NULL;
    announce_writes(bin, slot_bytes);
    upkeep_after_taking(taken_bytes);
  }
  return hand_out(*--bin->top, slot_bytes, zero);
}

static void *take_large(struct request request) {
  upkeep_before_taking(min_size(request.bytes, HEAP_LIMIT_BYTES));
  if (!hard_limit_reserve(request.bytes)) return NULL;
  void *block = large_allocate(request.bytes, request.alignment, request.zero || collector.options.verify);
  hard_limit_settle(request.bytes);
  if (block) upkeep_after_taking(request.bytes);
  return block;
}

static void *take(struct request request) {
  class_id size_class = request.alignment > GRANULE_BYTES || request.bytes > MAX_SMALL_BYTES
                            ? class_of_aligned(request.bytes, request.alignment)
                            : class_of(request.bytes);
  return size_class == CLASS_LARGE || request.own_span ? take_large(request)
                                                       : take_small(size_class, request.zero);
}

void *allocator_take(struct request request) {
  collector_enter();
  if (collector.options.stress_bytes && request.bytes < HEAP_LIMIT_BYTES)
    upkeep_stress(max_size(request.bytes, GRANULE_BYTES));
  void *block = take(request);
  for (unsigned failures = 0; !block && upkeep_make_room(request.bytes, failures); failures++)
    block = take(request);
  if (!block)
    errno = ENOMEM;
  else if (collector.options.tracker == TRACKER_MPROTECT)
    track_note_allocation(block, request.bytes, request.caller);
  collector_leave();
  return block;
}

void *allocator_allocate(struct request request) {
  collector_ensure_started();
  return collector.observes_blocks ? observe_allocate(request) : allocator_take(request);
}

void *allocator_malloc_slowly(size_t bytes, const void *caller, enum dump_entry entry) {
  if (bytes < thread_caches.until_sample) {
    thread_caches.until_sample -= bytes;
    return allocator_take_bytes(bytes, caller);
  }
  return allocator_allocate((struct request){.bytes = bytes, .entry = entry, .caller = caller});
}

bool allocator_trim(void) {
  collector_ensure_started();
  collector_enter();
  if (thread_caches.own) cache_flush(thread_caches.own);
  /* No span is given up while it is being marked. */
  if (collector_depth == 1) schedule_wait(NO_TIME_LIMIT);
  sweep_finish();
  bool released = scavenge_all();
  collector_leave();
  return released;
}
