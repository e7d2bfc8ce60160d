/* The slow paths of free and realloc, where a pointer from the host is judged. */
#include "collect/allocator.h"
#include "collect/barrier.h"
#include "collect/collector.h"
#include "collect/hard_limit.h"
#include "collect/lifetime/lifetime.h"
#include "collect/move.h"
#include "collect/observer.h"
#include "collect/upkeep.h"
#include "heap/block.h"
#include "heap/large.h"
#include "os/doubt.h"
#include "os/log.h"
#include "os/memory.h"

#include <errno.h>

/* The state of the slot that starts at `block`, or NULL. */
static slot_state *find_slot(const void *block, struct span **span) {
  *span = heap_span_at((uintptr_t)block);
  if (!*span) return NULL;
  size_t slot = span_slot_of(*span, (uintptr_t)block);
  bool is_start = (*span)->start + slot * span_block_bytes(*span) == (uintptr_t)block;
  return is_start && slot < size_classes[(*span)->size_class].slots ? &(*span)->states[slot] : NULL;
}

static NOINLINE void refuse(const char *function, const void *block) {
  enum { MOST_MESSAGES = 20 };
  uint64_t earlier = ADD_RELAXED(&collector.counters.bad_frees, 1);
  if (earlier >= MOST_MESSAGES) return;
  struct span *span = NULL;
  const char *cause = "it does not come from malloc";
  const char *hint = "";
  if (find_slot(block, &span) || (!span && (uintptr_t)block - heap.base < heap_extent_bytes())) {
    cause = "the block is free already (a double free)";
    if (LOAD_RELAXED(&heap.reclaimed_bytes))
      hint = " If the program hides pointers, `gleaner audit` will say so.";
  } else if (span) {
    cause = "it points inside a block, not at its start";
  }
  log_message("%s(%p) was ignored: %s.%s%s", function, block, cause, hint,
              earlier + 1 == MOST_MESSAGES ? " Further bad calls are only counted." : "");
}

/* As find_slot, for a block that the host holds. To name one on probation is to prove a hidden pointer. */
static slot_state *claim(const void *block, struct span **span) {
  slot_state *state = find_slot(block, span);
  uint8_t seen = state ? LOAD_RELAXED(state) : SLOT_FREE;
  if (seen == SLOT_PROBATION && atomic_compare_exchange_strong(state, &seen, SLOT_OLD)) {
    SUB_RELAXED(&heap.probation_bytes, span_block_bytes(*span));
    ADD_RELAXED(&collector.counters.hidden_pointer_events, 1);
    if (collector.options.mode != MODE_AUDIT)
      doubt_raise("this process freed a block to which no pointer could be found, so it hides pointers");
  }
  return seen >= SLOT_PROBATION ? state : NULL;
}

/* Once reclaiming has stopped, they do in every mode. */
static bool frees_count(void) {
  return collector.options.mode != MODE_IGNORE_FREE || doubt_reason();
}

static void free_small(void *block, slot_state *state, class_id size_class) {
  struct cache *cache = thread_cache_ensure();
  if (!cache || !cache_open(cache, size_class)) {
    STORE_RELAXED(state, SLOT_CACHED);
    central_give(size_class, &(struct cached_slot){block, state}, 1);
    return;
  }
  struct bin *bin = &cache->bins[size_class];
  if (bin->top == bin->limit) cache_make_room(cache, size_class);
  bin_push(bin, bin->top, block, state);
}

static bool is_uncollectable(const void *block) {
  const struct span *span = LOAD_RELAXED(&heap.ever_uncollectable) ? heap_span_at((uintptr_t)block) : NULL;
  return span && span->kind == KIND_UNCOLLECTABLE;
}

void allocator_free_slowly(void *block) {
  if (!block || !(frees_count() || is_uncollectable(block))) return;
  collector_ensure_started();
  collector_enter();
  struct span *span = NULL;
  slot_state *state = claim(block, &span);
  if (state && LOAD_ACQUIRE(state) == SLOT_WATCHED) lifetime_before_free(block);
  if (state && span->size_class != CLASS_LARGE)
    free_small(block, state, span->size_class);
  else if (!state || large_free(block) < SLOT_PROBATION)
    refuse("free", block);
  upkeep_after_giving();
  collector_leave();
}

size_t allocator_usable_bytes(const void *block) {
  struct span *span = NULL;
  slot_state *state = find_slot(block, &span);
  if (!state || LOAD_RELAXED(state) < SLOT_PROBATION) return 0;
  return collector.observes_blocks ? observe_usable_bytes(block, span_block_bytes(span))
                                   : span_block_bytes(span);
}

static bool resize_in_place(struct span *span, size_t bytes) {
  size_t old_bytes = span_block_bytes(span);
  /* The verifier would find old pointers in the pages gained. */
  if (span->size_class != CLASS_LARGE || bytes <= MAX_SMALL_BYTES ||
      (bytes > old_bytes && collector.options.verify))
    return false;
  /* A weak pointer or a link may lie in the pages lost. */
  if (bytes < old_bytes && LOAD_RELAXED(&span->notes)) return false;
  collector_enter();
  size_t gained_bytes = saturating_sub(bytes, old_bytes);
  if (gained_bytes) upkeep_before_taking(min_size(gained_bytes, HEAP_LIMIT_BYTES));
  bool resized = hard_limit_reserve(gained_bytes);
  if (resized) {
    resized = large_resize(span, bytes);
    hard_limit_settle(gained_bytes);
  }
  if (resized && gained_bytes) upkeep_after_taking(gained_bytes);
  if (resized && bytes < old_bytes) upkeep_after_giving();
  collector_leave();
  return resized;
}

static void *allocate_with_room(size_t bytes, size_t roomy_bytes, const void *caller) {
  int saved_errno = errno;
  if (!hard_limit_has_room(roomy_bytes)) roomy_bytes = bytes;
  void *block = allocator_take_bytes(roomy_bytes, caller);
  if (block || roomy_bytes == bytes) return block;
  errno = saved_errno;
  return allocator_take_bytes(bytes, caller);
}

void *allocator_resize_held(void *block, struct span *span, size_t bytes, const void *caller) {
  size_t old_bytes = span_block_bytes(span);
  if (bytes <= old_bytes && 2 * max_size(bytes, GRANULE_BYTES) > old_bytes) return block;
  void *moved = block;
  if (!resize_in_place(span, bytes)) {
    bool creeps = move_creeps(old_bytes, bytes);
    moved = allocate_with_room(bytes, creeps ? old_bytes + old_bytes / 2 : bytes, caller);
    if (!moved) return bytes <= old_bytes ? block : NULL;
    move_contents(moved, block, min_size(bytes, old_bytes), span, frees_count());
    allocator_free(block);
  }
  heap_keep_alive(block);
  return moved;
}

/* Before the words from an offset on are dropped. */
static void shade_contents(struct held_block block, size_t offset) {
  if (block.span && span_type_of(block.span, block.slot) != TYPE_POINTER_FREE)
    barrier_shade_range(
        (struct range){block.start + align_down(offset, sizeof offset), block.start + block.bytes});
}

void allocator_free_kind(void *block) {
  if (UNLIKELY(LOAD_RELAXED(&barrier_on))) shade_contents(heap_block_at((uintptr_t)block), 0);
  allocator_free(block);
}

/* The room of a large block that creeps up is mostly untouched, and stays so. */
static void clear_tail(struct range tail) {
  struct range pages = {align_up(tail.start, OS_PAGE_BYTES), align_down(tail.end, OS_PAGE_BYTES)};
  if (range_bytes(pages) < 2 * MAX_SMALL_BYTES || !os_release(pages))
    pages = (struct range){tail.end, tail.end};
  memset((void *)tail.start, 0, pages.start - tail.start);
  memset((void *)pages.end, 0, tail.end - pages.end);
}

void *allocator_resize_kind(void *block, size_t bytes, const void *caller) {
  struct held_block old = heap_block_at((uintptr_t)block);
  if (!old.span) return NULL;
  size_t old_bytes = allocator_usable_bytes(block);
  type_id type = span_type_of(old.span, old.slot);
  /* A procedure may look for the block's end, and the observer for its label. */
  bool may_stay = type != TYPE_CUSTOM && !collector.observes_blocks;
  if (may_stay && bytes <= old_bytes && 2 * max_size(bytes, 2 * GRANULE_BYTES) > old_bytes) {
    shade_contents(old, bytes);
    clear_tail((struct range){old.start + bytes, old.start + old_bytes});
    return block;
  }
  size_t roomy_bytes = old_bytes + old_bytes / 2;
  int saved_errno = errno;
  void *moved = may_stay && move_creeps(old_bytes, bytes) && hard_limit_has_room(roomy_bytes)
                    ? allocator_malloc_kind(old.span->kind, type, roomy_bytes, true, caller)
                    : NULL;
  errno = saved_errno;
  if (!moved) moved = allocator_malloc_kind(old.span->kind, type, bytes, true, caller);
  if (!moved) return NULL;
  move_contents(moved, block, min_size(bytes, old_bytes), old.span,
                type == TYPE_POINTER_FREE && frees_count());
  allocator_free_kind(block);
  return moved;
}

void *allocator_resize(void *block, size_t bytes, const void *caller) {
  collector_ensure_started();
  struct span *span = NULL;
  if (!claim(block, &span)) {
    refuse("realloc", block);
    errno = ENOMEM;
    return NULL;
  }
  if (UNLIKELY(span->kind != KIND_PLAIN)) return allocator_resize_kind(block, bytes, caller);
  return collector.observes_blocks ? observe_resize(block, span, bytes, caller)
                                   : allocator_resize_held(block, span, bytes, caller);
}
