/* Sweeping, 64 slots at a time. The central lock keeps slots from becoming free or cached from free; the host
 * may meanwhile allocate cached slots and free held ones. */
#include "heap/sweep.h"

#include "os/doubt.h"

#include <string.h>

enum { POISON_BYTE = 0xdb };
#define MOST_POISONED_BYTES MIB

static struct {
  _Atomic size_t spans_left;
  _Atomic size_t cursor; /* the central lists below it have been swept */
} sweep;

struct tally {
  size_t freed, first_freed;
  size_t put_on_probation, taken_off_probation;
};

void sweep_begin(void) {
  size_t spans = 0;
  const struct central *central = NULL;
  for (size_t i = 0; (central = central_at(i)); i++) spans += central->span_count;
  STORE_RELAXED(&sweep.cursor, 0);
  STORE_RELEASE(&sweep.spans_left, spans);
}

size_t sweep_spans_left(void) {
  return LOAD_ACQUIRE(&sweep.spans_left);
}

void sweep_count_span(void) {
  atomic_fetch_sub(&sweep.spans_left, 1);
}

/* Changes the chosen states, each unless the host has changed it since it was `seen`. Returns those changed.
 */
static uint64_t change_states(slot_state *states, const uint8_t *seen, uint64_t chosen, uint8_t state) {
  for (uint64_t left = chosen; left; left &= left - 1) {
    unsigned slot = lowest_bit(left);
    uint8_t expected = seen[slot];
    if (!atomic_compare_exchange_strong(&states[slot], &expected, state)) chosen &= ~bit_at(slot);
  }
  return chosen;
}

/* Without probation the host is trusted not to touch what it cannot reach, so plain stores will do. */
static void free_states(slot_state *states, uint64_t chosen) {
  if (chosen == UINT64_MAX) {
    memset(states, SLOT_FREE, 64);
    return;
  }
  for (; chosen; chosen &= chosen - 1) STORE_RELAXED(&states[lowest_bit(chosen)], SLOT_FREE);
}

static void poison(const struct span *span, size_t word, uint64_t freed) {
  size_t bytes = span_block_bytes(span);
  for (; freed; freed &= freed - 1)
    memset((char *)span->start + (word * 64 + lowest_bit(freed)) * bytes, POISON_BYTE,
           min_size(bytes, MOST_POISONED_BYTES));
}

static void sweep_word(struct span *span, size_t word, uint64_t kept, enum sweep_policy policy,
                       struct tally *tally) {
  slot_state *states = &span->states[word * 64];
  typedef uint64_t __attribute__((may_alias)) eight_states;
  eight_states reading[8];
  for (size_t i = 0; i < 8; i++) reading[i] = __atomic_load_n((eight_states *)states + i, __ATOMIC_RELAXED);
  const uint8_t *seen = (const uint8_t *)reading;
  atomic_signal_fence(memory_order_seq_cst); /* every decision below rests on this one reading */
  uint64_t held = states_held(seen);
  if (!held) return;
  uint8_t epoch = LOAD_RELAXED(&heap.epoch);
  uint64_t dead = policy == SWEEP_KEEP ? 0 : held & ~kept & ~states_equal(seen, epoch);
  if (dead) dead &= ~states_equal(seen, SLOT_WATCHED);
  uint64_t freed = dead;
  if (policy == SWEEP_RECLAIM) {
    free_states(states, dead);
  } else if (policy != SWEEP_KEEP) {
    uint64_t suspect = states_equal(seen, SLOT_PROBATION);
    if (suspect & kept)
      tally->taken_off_probation += count_bits(change_states(states, seen, suspect & kept, SLOT_OLD));
    if (dead & ~suspect)
      tally->put_on_probation += count_bits(change_states(states, seen, dead & ~suspect, SLOT_PROBATION));
    freed = policy == SWEEP_AUDIT ? 0 : change_states(states, seen, dead & suspect, SLOT_FREE);
    tally->taken_off_probation += count_bits(freed);
  }
  /* Epochs are reused: a survivor must not pass for new in the next one. */
  change_states(states, seen, states_equal(seen, heap_epoch_after(epoch)) & ~dead, SLOT_OLD);
  if (!freed) return;
  tally->freed += count_bits(freed);
  tally->first_freed = min_size(tally->first_freed, word * 64 + lowest_bit(freed));
  if (heap.poison && !LOAD_RELAXED(&span->altered)) poison(span, word, freed);
}

static bool is_consistent(const struct span *span) {
  return span_count_free(span) == span->free_count && heap_span_at(span->start) == span;
}

static enum sweep_policy policy_for(const struct span *span) {
  if (heap.sweep_policy == SWEEP_KEEP || doubt_reason()) return SWEEP_KEEP;
  if (span->generation + 1 != heap.generation || LOAD_RELAXED(&span->pending) || !is_consistent(span)) {
    doubt_force("the tables of this process's heap are damaged");
    return SWEEP_KEEP;
  }
  /* A slot whose pages may be protected cannot be given out again. A large span is mapped afresh. */
  return LOAD_RELAXED(&span->altered) && span->size_class != CLASS_LARGE ? SWEEP_KEEP : heap.sweep_policy;
}

/* SWEEP-PREDECESSOR. A procedure must never meet a block whose targets have gone; its blocks are padded. */
static uint64_t predecessors(const struct span *span, size_t word, uint64_t slots) {
  if (heap.padded) return 0;
  for (uint64_t left = span->kind == KIND_TYPED ? slots & span_slot_bits(span, word) : 0; left;
       left &= left - 1)
    if (span_type_of(span, word * 64 + lowest_bit(left)) == TYPE_CUSTOM) slots &= ~bit_at(lowest_bit(left));
  return slots;
}

static void sweep_span(struct span *span) {
  enum sweep_policy policy = policy_for(span);
  struct tally tally = {.first_freed = span->first_free};
  size_t words = size_classes[span->size_class].mark_words;
  for (size_t word = 0; word < words; word++) {
    uint64_t live = span_live_bits(span, word);
    uint64_t next_live = word + 1 < words ? span_live_bits(span, word + 1) : 0;
    sweep_word(span, word, live | predecessors(span, word, (live >> 1 | next_live << 63) & ~live), policy,
               &tally);
  }
  span_reset_marks(span);
  STORE_RELAXED(&span->pending, 0);
  span->generation = heap.generation;
  span->free_count = (uint16_t)(span->free_count + tally.freed);
  span->first_free = (uint16_t)tally.first_freed;

  size_t bytes = span_block_bytes(span);
  if (tally.put_on_probation != tally.taken_off_probation)
    ADD_RELAXED(&heap.probation_bytes, (tally.put_on_probation - tally.taken_off_probation) * bytes);
  if (tally.freed && span->sample) heap.end_sample(span, true);
  if (tally.freed) ADD_RELAXED(&heap.reclaimed_bytes, tally.freed * bytes);
}

struct span *sweep_next_in(struct central *central) {
  unsigned unswept = ~heap.generation & 1;
  struct span *span = central->partial[unswept] ? central->partial[unswept] : central->full[unswept];
  if (span) {
    sweep_span(span);
    central_refile(central, span);
    sweep_count_span();
  }
  return span;
}

bool sweep_some(size_t spans) {
  /* The lock is dropped this often, for the threads that allocate from the same list. */
  enum { SPANS_PER_HOLD = 8 };
  while (spans) {
    size_t cursor = LOAD_RELAXED(&sweep.cursor);
    struct central *central = central_at(cursor);
    if (sweep_is_done() || !central) return false;
    lock_take(&central->lock, RANK_CENTRAL);
    for (int i = 0; spans && i < SPANS_PER_HOLD; i++, spans--) {
      struct span *span = sweep_next_in(central);
      if (!span) {
        /* Under the lock, so that it cannot land in the next generation. */
        atomic_compare_exchange_strong(&sweep.cursor, &cursor, cursor + 1);
        break;
      }
      central_drop_if_empty(central, span);
    }
    lock_release_to_waiters(&central->lock, RANK_CENTRAL);
  }
  return true;
}

void sweep_finish(void) {
  sweep_some(SIZE_MAX);
}

bool sweep_left_heap_whole(void) {
  for (uintptr_t page = heap.base; page < heap.base + heap_extent_bytes(); page += PAGE_BYTES) {
    const struct span *span = heap_span_at(page);
    if (!span) continue;
    if (!range_contains(span_range(span), page)) return false;
    if (span->start != page) continue;
    if (span->generation != heap.generation || !is_consistent(span) || *span->link != span) return false;
    for (size_t word = 0; word < size_classes[span->size_class].mark_words; word++)
      if (span_live_bits(span, word) != (span->kind == KIND_UNCOLLECTABLE ? UINT64_MAX : 0)) return false;
  }
  return true;
}
