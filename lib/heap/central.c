/* Central lists: moving slots between spans and thread caches. */
#include "heap/central.h"

#include "heap/cache.h"
#include "heap/hollow.h"
#include "heap/sweep.h"

#include <string.h>

static struct central centrals[SHARD_COUNT][CLASS_COUNT];

/* The list of large spans is the first from the start. */
static struct {
  _Atomic size_t last;
  uint16_t places[SHARD_COUNT * CLASS_COUNT];
} opened;

struct central *central_of(unsigned shard, class_id size_class) {
  return &centrals[shard][size_class];
}

struct central *central_at(size_t index) {
  return index <= LOAD_ACQUIRE(&opened.last) ? (struct central *)centrals + opened.places[index] : NULL;
}

static NOINLINE void open_central(struct central *central) {
  cache_list_lock();
  if (!LOAD_RELAXED(&central->is_open)) {
    size_t last = LOAD_RELAXED(&opened.last) + 1;
    opened.places[last] = (uint16_t)(central - (struct central *)centrals);
    STORE_RELEASE(&opened.last, last);
    STORE_RELEASE(&central->is_open, true);
  }
  cache_list_unlock();
}

static struct central *lock_for_taking(unsigned shard, class_id size_class) {
  struct central *central = central_of(shard, size_class);
  if (UNLIKELY(!LOAD_ACQUIRE(&central->is_open))) open_central(central);
  lock_take(&central->lock, RANK_CENTRAL);
  return central;
}

void central_lock_all(void) {
  struct central *central = NULL;
  for (size_t i = 0; (central = central_at(i)); i++) lock_take(&central->lock, RANK_CENTRAL);
}

void central_unlock_all(void) {
  struct central *central = NULL;
  for (size_t i = 0; (central = central_at(i)); i++) lock_release(&central->lock, RANK_CENTRAL);
}

static void link_span(struct central *central, struct span *span) {
  span->link = &(span->free_count ? central->partial : central->full)[span->generation & 1];
  span->next = *span->link;
  if (span->next) span->next->link = &span->next;
  *span->link = span;
}

static void unlink_span(struct span *span) {
  *span->link = span->next;
  if (span->next) span->next->link = span->link;
}

void central_add(struct central *central, struct span *span) {
  central->span_count++;
  link_span(central, span);
}

void central_remove(struct central *central, struct span *span) {
  central->span_count--;
  unlink_span(span);
  if (span->generation != heap.generation) sweep_count_span();
}

void central_refile(struct central *central, struct span *span) {
  unlink_span(span);
  link_span(central, span);
}

bool central_drop_if_empty(struct central *central, struct span *span) {
  if (span->free_count < size_classes[span->size_class].slots || LOAD_RELAXED(&heap.marking)) return false;
  central_remove(central, span);
  hollow_forget(span);
  span_destroy(span);
  return true;
}

static struct span *find_partial(struct central *central, unsigned shard, class_id size_class) {
  /* A bound on lazy sweeping, so that a long run of full spans does not stall one allocation. */
  enum { SWEEPS_BEFORE_NEW_SPAN = 32 };
  struct span **swept = &central->partial[heap.generation & 1];
  for (int i = 0; !*swept && i < SWEEPS_BEFORE_NEW_SPAN; i++)
    if (!sweep_next_in(central)) break;
  if (*swept) return *swept;
  bool zeroed = false;
  struct span *span =
      span_create(size_class, class_kind(size_class), shard, size_classes[size_class].pages, 0, &zeroed);
  if (span) central_add(central, span);
  return span;
}

/* Fills `count` entries from the last to the first, so that the cache hands them out in address order. */
static void take_slots(struct span *span, struct cached_slot *slots, size_t count) {
  size_t bytes = size_classes[span->size_class].bytes;
  uintptr_t start = span->start;
  struct cached_slot *next = slots + count;
  size_t slot = span->first_free;
  for (size_t group = align_down(slot, 64); next > slots; group += 64) {
    uint64_t free_bits = states_equal(&span->states[group], SLOT_FREE);
    for (; free_bits && next > slots; free_bits &= free_bits - 1) {
      slot = group + lowest_bit(free_bits);
      STORE_RELAXED(&span->states[slot], SLOT_CACHED);
      *--next = (struct cached_slot){(void *)(start + slot * bytes), &span->states[slot]};
    }
  }
  CHECK_DEBUG(slot < size_classes[span->size_class].slots);
  span->first_free = (uint16_t)(slot + 1);
  span->free_count = (uint16_t)(span->free_count - count);
}

static size_t take_locked(struct central *central, unsigned shard, class_id size_class,
                          struct cached_slot *slots, size_t wanted) {
  size_t taken = 0;
  while (2 * taken < wanted) {
    struct span *span = find_partial(central, shard, size_class);
    if (!span) break;
    size_t count = min_size(wanted - taken, span->free_count);
    hollow_forget(span);
    take_slots(span, slots + taken, count);
    taken += count;
    if (!span->free_count) central_refile(central, span);
  }
  ADD_RELAXED(&heap.grown_bytes, taken * size_classes[size_class].bytes);
  return taken;
}

size_t central_take(unsigned shard, class_id size_class, struct cached_slot *slots, size_t wanted) {
  struct central *central = lock_for_taking(shard, size_class);
  size_t taken = take_locked(central, shard, size_class, slots, wanted);
  lock_release(&central->lock, RANK_CENTRAL);
  return taken;
}

void central_zero_slots(const struct cached_slot *slots, size_t count, size_t bytes) {
  for (const struct cached_slot *slot = slots + count; slot > slots;) {
    char *start = (--slot)->block;
    char *end = start + bytes;
    for (; slot > slots && slot[-1].block == end; slot--) end += bytes;
    memset(start, 0, (size_t)(end - start));
  }
}

/* Hands out free slots of a span a run at a time, each linked from `*link`. Returns the link of the last. */
static void **chain_slots(struct span *span, size_t count, bool zero, void **link) {
  const size_t bytes = size_classes[span->size_class].bytes;
  const uint8_t epoch = LOAD_RELAXED(&heap.epoch);
  size_t slot = span->first_free;
  span->free_count = (uint16_t)(span->free_count - count);
  for (size_t group = align_down(slot, 64); count; group += 64) {
    for (uint64_t free_bits = states_equal(&span->states[group], SLOT_FREE); free_bits && count;) {
      size_t first = lowest_bit(free_bits);
      uint64_t others = ~(free_bits >> first);
      size_t run = min_size(others ? lowest_bit(others) : 64, count);
      free_bits &= ~(low_bits(run) << first);
      count -= run;
      slot = group + first;
      char *block = (char *)span->start + slot * bytes;
      slot_state *state = &span->states[slot];
      if (zero) memset(block, 0, run * bytes);
      for (slot += run; run--; block += bytes) {
        STORE_RELAXED(state++, epoch);
        *link = block;
        link = (void **)block;
      }
    }
  }
  CHECK_DEBUG(slot <= size_classes[span->size_class].slots);
  span->first_free = (uint16_t)slot;
  return link;
}

size_t central_take_chain(unsigned shard, class_id size_class, bool zero, void **head) {
  const size_t bytes = size_classes[size_class].bytes, wanted = clamp_size(8 * KIB / bytes, 1, 256);
  struct central *central = lock_for_taking(shard, size_class);
  size_t taken = 0;
  for (struct span *span = NULL; 2 * taken < wanted && (span = find_partial(central, shard, size_class));) {
    size_t count = min_size(wanted - taken, span->free_count);
    hollow_forget(span);
    head = chain_slots(span, count, zero, head);
    taken += count;
    if (!span->free_count) central_refile(central, span);
  }
  *head = NULL;
  ADD_RELAXED(&heap.grown_bytes, taken * bytes);
  lock_release(&central->lock, RANK_CENTRAL);
  return taken * bytes;
}

/* Frees the leading slots that belong to one span, and returns how many they are. */
static size_t give_slots(struct central *central, struct span *span, const struct cached_slot *slots,
                         size_t count) {
  size_t span_slots = size_classes[span->size_class].slots;
  size_t first_free = span->first_free;
  size_t given = 0;
  for (size_t slot;
       given < count && (slot = (uintptr_t)slots[given].state - (uintptr_t)span->states) < span_slots;
       given++) {
    CHECK_DEBUG(LOAD_RELAXED(&span->states[slot]) == SLOT_CACHED);
    STORE_RELAXED(&span->states[slot], SLOT_FREE);
    first_free = min_size(first_free, slot);
  }
  bool was_full = !span->free_count;
  span->first_free = (uint16_t)first_free;
  span->free_count = (uint16_t)(span->free_count + given);
  if (was_full) central_refile(central, span);
  central_drop_if_empty(central, span);
  return given;
}

static struct span *span_of(const struct cached_slot *slot) {
  return page_entry_span(LOAD_RELAXED(&heap.page_map[((uintptr_t)slot->block - heap.base) >> PAGE_SHIFT]));
}

void central_give(class_id size_class, const struct cached_slot *slots, size_t count) {
  SUB_RELAXED(&heap.grown_bytes, count * size_classes[size_class].bytes);
  for (size_t done = 0; done < count;) {
    struct span *span = span_of(&slots[done]);
    unsigned shard = span->shard;
    struct central *central = central_of(shard, size_class);
    lock_take(&central->lock, RANK_CENTRAL);
    do {
      done += give_slots(central, span, slots + done, count - done);
    } while (done < count && (span = span_of(&slots[done]))->shard == shard);
    lock_release(&central->lock, RANK_CENTRAL);
  }
}
