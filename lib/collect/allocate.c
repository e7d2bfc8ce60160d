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
static void *hand_out(struct cached_slot slot, size_t bytes, const struct request *request) {
  return cache_hand_out(slot, request->zero || collector.options.verify ? bytes : 0, request->kind,
                        request->type);
}

static void *take_uncached(class_id size_class, const struct request *request) {
  struct cached_slot slot;
  size_t slot_bytes = size_classes[size_class].bytes;
  if (!hard_limit_reserve(slot_bytes)) return NULL;
  bool taken = central_take(0, size_class, &slot, 1);
  hard_limit_settle(slot_bytes);
  if (!taken) return NULL;
  void *block = hand_out(slot, slot_bytes, request);
  upkeep_after_taking(slot_bytes);
  return block;
}

/* One call in place of a fault for each page, when the slots lie close together. */
static void announce_writes(const struct bin *bin, size_t slot_bytes) {
  struct range range = {(uintptr_t)bin->top[-1].block, (uintptr_t)bin->bottom->block + slot_bytes};
  if (range_bytes(range) && range_bytes(range) <= 2 * MAX_SMALL_BYTES) dirty_will_write(range);
}

static void *take_small(class_id size_class, const struct request *request) {
  struct cache *cache = thread_cache_ensure();
  if (!cache || !cache_open(cache, size_class)) return take_uncached(size_class, request);
  struct bin *bin = &cache->bins[size_class];
  size_t slot_bytes = size_classes[size_class].bytes;
  while (bin->top == bin->bottom) {
    upkeep_before_taking(0);
    if (!hard_limit_reserve(slot_bytes)) return NULL;
    size_t taken_bytes = cache_refill(cache, size_class);
    hard_limit_settle(slot_bytes);
    if (!taken_bytes) return NULL;
    if (request->kind != KIND_POINTER_FREE) announce_writes(bin, slot_bytes);
    upkeep_after_taking(taken_bytes);
  }
  return hand_out(*--bin->top, slot_bytes, request);
}

static void *take_large(struct request request) {
  upkeep_before_taking(min_size(request.bytes, HEAP_LIMIT_BYTES));
  if (!hard_limit_reserve(request.bytes)) return NULL;
  void *block = large_allocate_kind(request.bytes, request.alignment,
                                    request.zero || collector.options.verify, request.kind, request.type);
  hard_limit_settle(request.bytes);
  if (block) upkeep_after_taking(request.bytes);
  return block;
}

static void *take(struct request request) {
  class_id size_class = request.alignment > GRANULE_BYTES || request.bytes > MAX_SMALL_BYTES
                            ? class_of_aligned(request.bytes, request.alignment)
                            : class_of(request.bytes);
  return size_class == CLASS_LARGE || request.own_span
             ? take_large(request)
             : take_small(class_in_kind(size_class, request.kind), &request);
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

void *allocator_malloc_kind_slowly(enum block_kind kind, type_id type, size_t bytes, bool zero,
                                   const void *caller) {
  return allocator_allocate(
      (struct request){.bytes = bytes, .zero = zero, .kind = kind, .type = type, .caller = caller});
}

static size_t take_chain(const struct cache *cache, class_id size_class, void **head) {
  size_t slot_bytes = size_classes[size_class].bytes;
  /* For the chain before: a cycle that came after this one is made would not follow pointer-free links. */
  static THREAD_LOCAL size_t unpaid_bytes;
  if (unpaid_bytes) upkeep_after_taking(unpaid_bytes);
  unpaid_bytes = 0;
  upkeep_before_taking(0);
  if (!hard_limit_reserve(slot_bytes)) return 0;
  size_t taken_bytes =
      central_take_chain(cache->shard, size_class, class_kind(size_class) == KIND_PLAIN, head);
  hard_limit_settle(slot_bytes);
  unpaid_bytes = taken_bytes;
  return taken_bytes;
}

size_t allocator_take_chain(enum block_kind kind, size_t bytes, void **head) {
  size_t taken_bytes = 0;
  /* Where each block must be seen, and where memory is short, a chain has only one. */
  if (bytes <= MAX_SMALL_BYTES && thread_caches.for_malloc != &cache_none) {
    collector_enter();
    taken_bytes = take_chain(thread_caches.for_malloc, class_in_kind(class_of(bytes), kind), head);
    collector_leave();
  }
  if (taken_bytes) return taken_bytes;
  *head = allocator_malloc_kind_slowly(kind, TYPE_CONSERVATIVE, bytes, true, __builtin_return_address(0));
  return allocator_usable_bytes(*head);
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
