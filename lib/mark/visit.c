/* Visits to spans. The first turn claims the slots that are marked; each later one scans a wave of them.
 *
 * LISTED-ONCE: a slot gets its `scanned` bit as it is claimed, and is claimed only without it. So `list`
 * cannot overflow. One that is reached from within the span may never get `marked`.
 *
 * CLAIM-THEN-READ: the bit is set before the block is read, but in the same stint (STINT-HOLDS-WORK). No page
 * is armed in between (GATE), so a scan of a dirty page that misses the bit misses nothing.
 *
 * A slot's state and the span's `altered` and `notes` are looked at in the turn that reads the block. Earlier
 * turns only prefetch, which cannot fault.
 *
 * Only blocks that the host holds are scanned. One that is marked while free, and allocated later, has
 * nothing in it until the host writes there, and that makes its page dirty. Under the barrier such a block is
 * allocated black, and is neither scanned nor counted. */
#include "mark/visit.h"

#include "heap/heap.h"
#include "mark/mark.h"
#include "mark/scan.h"
#include "mark/shade.h"

enum {
  LINE_BYTES = 64,
  DENSE_SLOTS = 64 / 8,
  KNIT_SLOTS = 24,
  LONG_RUN_BYTES = 128,
  MOST_FETCHED_BYTES = 512
};

static void scan_large(struct marker *marker, struct span *span) {
  bool fresh = !LOAD_RELAXED(&span_marks(span, 0)->scanned);
  STORE_RELAXED(&span_marks(span, 0)->scanned, 1);
  /* A marker that comes too late to see the mark may queue the span again, and finds it scanned. */
  atomic_store(&span->pending, 0);
  if (!fresh) return;
  if (UNLIKELY(LOAD_ACQUIRE(&span->notes))) mark_watcher(marker, span, 0, 1);
  if (heap_is_black(span, 0)) return;
  marker->tally.marked_bytes += span_block_bytes(span);
  scan_whole_span(marker, span);
}

void visits_add(struct marker *marker, struct span *span) {
  if (span->size_class == CLASS_LARGE) {
    scan_large(marker, span);
    return;
  }
  unsigned place = lowest_bit(~marker->open_visits);
  marker->open_visits |= bit_at(place);
  struct visit *visit = &marker->visits[place];
  visit->span = span;
  visit->range = (struct range){0};
  for (uint64_t words = LOAD_RELAXED(&span->pending) & ~SPAN_QUEUED; words; words &= words - 1)
    __builtin_prefetch(span_marks(span, lowest_bit(words)), 1);
}

ALWAYS_INLINE void fetch_range(uintptr_t start, size_t bytes) {
  for (uintptr_t line = align_down(start, LINE_BYTES); line < start + bytes; line += LINE_BYTES)
    __builtin_prefetch((const void *)line);
}

static void fetch_dense(uintptr_t start, uint64_t slots, size_t bytes) {
  while (slots) {
    unsigned first = 0;
    size_t count = take_run(&slots, &first);
    if (bytes <= MOST_FETCHED_BYTES)
      fetch_range(start + first * bytes, count * bytes);
    else
      for (size_t i = first; i < first + count; i++) fetch_range(start + i * bytes, MOST_FETCHED_BYTES);
  }
}

/* For the slots that have been listed since the last turn. */
static void fetch_listed(struct visit *visit) {
  const size_t bytes = visit->block_bytes;
  const uintptr_t start = visit->range.start;
  const slot_state *states = visit->span->states;
  const uint16_t *slot = visit->list + visit->head;
  const uint16_t *end = visit->list + visit->tail;
  if (bytes <= LINE_BYTES && !(bytes & (bytes - 1))) {
    for (; slot < end; slot++) {
      __builtin_prefetch(&states[*slot]);
      __builtin_prefetch((const void *)(start + *slot * bytes));
    }
    return;
  }
  for (; slot < end; slot++) {
    __builtin_prefetch(&states[*slot]);
    fetch_range(start + *slot * bytes, min_size(bytes, MOST_FETCHED_BYTES));
  }
}

/* Whether streaming through the slots beats listing them. */
static bool is_dense(uint64_t slots, size_t bytes) {
  if (!(slots & (slots - 1))) return false;
  size_t count = count_bits(slots);
  return count >= DENSE_SLOTS && count * bytes >= count_bits(slots & ~(slots << 1)) * (size_t)LONG_RUN_BYTES;
}

static void take_pending(struct visit *visit) {
  struct span *span = visit->span;
  const struct size_class *sizes = &size_classes[span->size_class];
  visit->range = span_range(span);
  visit->reciprocal = sizes->reciprocal;
  visit->block_bytes = sizes->bytes;
  visit->head = visit->tail = 0;
  visit->dense_words = 0;
  uint64_t words = atomic_exchange(&span->pending, SPAN_QUEUED) & ~SPAN_QUEUED;
  for (; words; words &= words - 1) {
    size_t word = lowest_bit(words);
    struct mark_word *marks = span_marks(span, word);
    uint64_t scanned = LOAD_RELAXED(&marks->scanned);
    uint64_t fresh = atomic_load(&marks->marked) & ~scanned;
    STORE_RELAXED(&marks->scanned, scanned | fresh);
    if (span->kind != KIND_POINTER_FREE && !is_dense(fresh, sizes->bytes)) {
      for (; fresh; fresh &= fresh - 1)
        visit->list[visit->tail++] = (uint16_t)(word * 64 + lowest_bit(fresh));
    } else if (fresh) {
      visit->dense[word] = fresh;
      visit->dense_words |= bit_at(word);
      __builtin_prefetch(&span->states[word * 64]);
      if (span->kind != KIND_POINTER_FREE)
        fetch_dense(visit->range.start + word * 64 * sizes->bytes, fresh, sizes->bytes);
    }
  }
}

/* The kernel streams through the blocks under a mask. */
static void scan_masked(struct marker *marker, uintptr_t start, uint64_t slots, size_t granules_each) {
  if (granules_each == 1) {
    shade_granules(marker, start, slots);
    return;
  }
  size_t origin = lowest_bit(slots) * granules_each;
  uint64_t mask = 0;
  while (slots) {
    unsigned first = 0;
    size_t left = take_run(&slots, &first) * granules_each;
    for (size_t granule = first * granules_each; left;) {
      if (granule >= origin + SIFT_GRANULES) {
        shade_granules(marker, start + origin * GRANULE_BYTES, mask);
        origin = granule;
        mask = 0;
      }
      size_t part = min_size(left, origin + SIFT_GRANULES - granule);
      mask |= low_bits(part) << (granule - origin);
      granule += part;
      left -= part;
    }
  }
  shade_granules(marker, start + origin * GRANULE_BYTES, mask);
}

/* Any slots of one mark word, in any span. */
static void scan_word(struct marker *marker, const struct span *span, size_t word, uint64_t slots) {
  size_t bytes = size_classes[span->size_class].bytes;
  if (UNLIKELY(LOAD_ACQUIRE(&span->notes))) mark_watcher(marker, span, word, slots);
  slots &= states_held(&span->states[word * 64]) & ~heap_black_slots(span, word);
  if (!slots) return;
  size_t all_bytes = count_bits(slots) * bytes;
  marker->tally.marked_bytes += all_bytes;
  if (UNLIKELY(span->kind != KIND_PLAIN)) {
    if (span->kind != KIND_POINTER_FREE) scan_typed_slots(marker, span, word, slots, marker->sieve.bounds);
  } else if (UNLIKELY(atomic_load(&span->altered))) {
    scan_runs(marker, span, word, slots, marker->sieve.bounds);
  } else {
    marker->tally.work_bytes += all_bytes;
    scan_masked(marker, span->start + word * 64 * bytes, slots, bytes / GRANULE_BYTES);
  }
}

static void scan_by_words(struct marker *marker, const struct span *span, const uint16_t *slot,
                          const uint16_t *end) {
  while (slot < end) {
    size_t word = *slot / 64;
    uint64_t slots = 0;
    for (; slot < end && *slot / 64 == word; slot++) slots |= bit_at(*slot);
    scan_word(marker, span, word, slots);
  }
}

ALWAYS_INLINE bool needs_scanning(const slot_state *state, uint8_t black) {
  uint8_t seen = LOAD_RELAXED(state);
  return seen >= SLOT_PROBATION && seen != black;
}

ALWAYS_INLINE void scan_short(struct marker *marker, const struct visit *visit, const uint16_t *slot,
                              const uint16_t *end, uint8_t black, size_t granules_each) {
  const uintptr_t start = visit->range.start;
  const slot_state *states = visit->span->states;
  while (slot < end) {
    uintptr_t granules[SIFT_GRANULES];
    size_t count = 0;
    for (; slot < end && count + granules_each <= SIFT_GRANULES; slot++) {
      if (UNLIKELY(!needs_scanning(&states[*slot], black))) continue;
      for (size_t i = 0; i < granules_each; i++)
        granules[count++] = start + (*slot * granules_each + i) * GRANULE_BYTES;
    }
    marker->tally.marked_bytes += count * GRANULE_BYTES;
    shade_listed(marker, granules, count);
  }
}

/* The common case: blocks that need only be sifted. */
static void scan_plain(struct marker *marker, const struct visit *visit, const uint16_t *slot,
                       const uint16_t *end) {
  const size_t bytes = visit->block_bytes;
  const uint8_t black = LOAD_RELAXED(&heap.allocates_black) ? LOAD_RELAXED(&heap.epoch) : SLOT_FREE;
  if (bytes == GRANULE_BYTES) {
    scan_short(marker, visit, slot, end, black, 1);
  } else if (bytes < LONG_RUN_BYTES) {
    scan_short(marker, visit, slot, end, black, bytes / GRANULE_BYTES);
  } else {
    for (; slot < end; slot++) {
      if (!needs_scanning(&visit->span->states[*slot], black)) continue;
      uintptr_t block = visit->range.start + *slot * bytes;
      marker->tally.marked_bytes += bytes;
      shade_range(marker, (struct range){block, block + bytes});
    }
  }
}

/* One wave: all that is known now. What that points to within the span is listed for the next. */
static void scan_wave(struct marker *marker, struct visit *visit) {
  const struct span *span = visit->span;
  const uint16_t *first = visit->list + visit->head;
  const uint16_t *end = visit->list + visit->tail;
  visit->head = visit->tail;
  marker->visit = visit;
  marker->sieve.bounds = visit->range;
  for (; visit->dense_words; visit->dense_words &= visit->dense_words - 1)
    scan_word(marker, span, lowest_bit(visit->dense_words), visit->dense[lowest_bit(visit->dense_words)]);
  if (LIKELY(span->kind == KIND_PLAIN && !LOAD_ACQUIRE(&span->notes) && !atomic_load(&span->altered)))
    scan_plain(marker, visit, first, end);
  else
    scan_by_words(marker, span, first, end);
  shade_found(marker);
  marker->visit = NULL;
}

/* Whether the span's blocks lead on to so many others in it that most of it is likely to be read. */
static bool is_knit(const struct visit *visit, size_t last_wave_slots) {
  size_t next_wave_slots = (size_t)(visit->tail - visit->head);
  return 2 * next_wave_slots > last_wave_slots && next_wave_slots >= KNIT_SLOTS &&
         visit->block_bytes < LONG_RUN_BYTES;
}

static void take_turn(struct marker *marker, unsigned place) {
  struct visit *visit = &marker->visits[place];
  if (!visit->range.end) {
    take_pending(visit);
  } else {
    size_t slots = (size_t)(visit->tail - visit->head);
    scan_wave(marker, visit);
    /* Fetching all in order is quicker than a line at a time, and other spans would push it out again. */
    bool knit = is_knit(visit, slots);
    if (knit) fetch_range((uintptr_t)visit->span->states, size_classes[visit->span->size_class].slots);
    if (knit) fetch_range(visit->range.start, range_bytes(visit->range));
    while (visit->head < visit->tail && (knit || marker->open_visits == bit_at(place)))
      scan_wave(marker, visit);
  }
  if (visit->head < visit->tail || visit->dense_words) {
    fetch_listed(visit);
    return;
  }
  marker->open_visits &= ~bit_at(place);
  /* Marks that came meanwhile wait their turn, so that more can gather. */
  uint64_t unchanged = SPAN_QUEUED;
  if (!atomic_compare_exchange_strong(&visit->span->pending, &unchanged, 0))
    span_list_add(&marker->queue, visit->span);
}

void visits_advance(struct marker *marker) {
  for (uint64_t open = marker->open_visits; open; open &= open - 1) take_turn(marker, lowest_bit(open));
}
