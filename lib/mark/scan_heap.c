/* Scanning blocks: a span at a time when they are first reached, and by address when their pages are dirty.
 *
 * Only blocks that the host holds are read. One that is marked while free, and allocated later, has nothing
 * in it until the host writes there, and that makes its page dirty. */
#include "mark/scan.h"

#include "heap/heap.h"
#include "mark/mark.h"
#include "mark/shade.h"
#include "os/memory.h"

/* From here up a block is likely to have pages that were never touched, which reading would map. */
#define BIG_BLOCK_BYTES MIB

static NOINLINE void scan_altered(struct marker *marker, struct range range) {
  struct range bounds = marker->sieve.bounds;
  scan_root(marker, (struct job){.range = range, .kind = JOB_ROOT});
  marker->sieve.bounds = bounds;
}

ALWAYS_INLINE void scan_inline(struct marker *marker, const struct span *span, struct range range) {
  if (UNLIKELY(atomic_load(&span->altered)))
    scan_altered(marker, range);
  else
    shade_range(marker, range);
}

void scan_part(struct marker *marker, const struct span *span, struct range range) {
  scan_inline(marker, span, range);
}

/* The sparse path, and the one for dirty pages and altered spans: neighbouring blocks are scanned together.
 */
static void scan_runs(struct marker *marker, const struct span *span, size_t word, uint64_t slots,
                      struct range within) {
  size_t bytes = size_classes[span->size_class].bytes;
  uintptr_t start = span->start + word * 64 * bytes;
  for (uint64_t left = slots; left; left &= left - 1)
    __builtin_prefetch((const void *)(start + lowest_bit(left) * bytes));
  while (slots) {
    unsigned first = 0;
    size_t count = take_run(&slots, &first);
    struct range run = {start + first * bytes, start + (first + count) * bytes};
    scan_inline(marker, span, range_overlap(run, within));
  }
}

/* The dense path: the kernel streams through the blocks under a mask. */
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

static NOINLINE void scan_word_of_kind(struct marker *marker, const struct span *span, size_t word,
                                       uint64_t slots) {
  slots &= states_held(&span->states[word * 64]);
  marker->tally.marked_bytes += (size_t)count_bits(slots) * size_classes[span->size_class].bytes;
  if (span->kind != KIND_POINTER_FREE) scan_typed_slots(marker, span, word, slots, marker->sieve.bounds);
}

static void scan_word(struct marker *marker, const struct span *span, size_t word, uint64_t slots) {
  enum { DENSE_SLOTS = 64 / 8 };
  size_t bytes = size_classes[span->size_class].bytes;
  uintptr_t start = span->start + word * 64 * bytes;
  if (UNLIKELY(LOAD_ACQUIRE(&span->notes))) mark_watcher(marker, span, word, slots);
  slots &= ~heap_black_slots(span, word);
  if (!slots) return;
  if (UNLIKELY(span->kind != KIND_PLAIN)) {
    scan_word_of_kind(marker, span, word, slots);
    return;
  }
  if (!(slots & (slots - 1))) {
    if (!span_is_held(span, word * 64 + lowest_bit(slots))) return;
    marker->tally.marked_bytes += bytes;
    start += lowest_bit(slots) * bytes;
    scan_inline(marker, span, (struct range){start, start + bytes});
    return;
  }
  slots &= states_held(&span->states[word * 64]);
  size_t count = count_bits(slots);
  marker->tally.marked_bytes += count * bytes;
  if (count < DENSE_SLOTS || atomic_load(&span->altered)) {
    scan_runs(marker, span, word, slots, marker->sieve.bounds);
  } else {
    marker->tally.work_bytes += count * bytes;
    scan_masked(marker, start, slots, bytes / GRANULE_BYTES);
  }
}

void scan_whole_span(struct marker *marker, const struct span *span) {
  struct range range = span_range(span);
  type_id type = span->size_class == CLASS_LARGE ? span_type_of(span, 0) : TYPE_CONSERVATIVE;
  if (type == TYPE_CUSTOM) scan_postpone_custom(range.start);
  if (type == TYPE_CUSTOM || type == TYPE_POINTER_FREE) return;
  struct job job = {.range = range, .kind = range_bytes(range) >= BIG_BLOCK_BYTES ? JOB_BIG_BLOCK : JOB_HEAP};
  bool at_once = range_bytes(range) <= 2 * MAX_SMALL_BYTES && span->kind != KIND_UNCOLLECTABLE;
  if (at_once || !queue_add_job(JOBS_READY, job)) scan_heap(marker, range);
}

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

/* A kernel stores what it finds before it loads more, and some processors then wait for each load in turn. */
static void fetch_blocks(uintptr_t start, uint64_t slots, size_t bytes) {
  enum { LINE_BYTES = 64, MOST_BYTES = 512 };
  uintptr_t fetched_end = 0;
  for (; slots; slots &= slots - 1) {
    uintptr_t block = start + lowest_bit(slots) * bytes;
    uintptr_t line = max_size(align_down(block, LINE_BYTES), fetched_end);
    for (; line < block + min_size(bytes, MOST_BYTES); line += LINE_BYTES)
      __builtin_prefetch((const void *)line);
    fetched_end = line;
  }
}

static void take_pending(struct visit *visit) {
  size_t bytes = size_classes[visit->span->size_class].bytes;
  uint64_t words = atomic_exchange(&visit->span->pending, SPAN_QUEUED) & ~SPAN_QUEUED;
  for (; words; words &= words - 1) {
    size_t word = lowest_bit(words);
    struct mark_word *marks = span_marks(visit->span, word);
    uint64_t scanned = LOAD_RELAXED(&marks->scanned);
    uint64_t fresh = atomic_load(&marks->marked) & ~scanned;
    if (!fresh) continue;
    STORE_RELAXED(&marks->scanned, scanned | fresh);
    visit->todo[word] = fresh;
    visit->words |= bit_at(word);
    __builtin_prefetch(&visit->span->states[word * 64]);
    if (visit->span->kind != KIND_POINTER_FREE) fetch_blocks(visit->start + word * 64 * bytes, fresh, bytes);
  }
}

void scan_span(struct marker *marker, struct span *span) {
  if (span->size_class == CLASS_LARGE) {
    scan_large(marker, span);
    return;
  }
  struct visit *visit = &marker->visit;
  marker->sieve.bounds = span_range(span);
  visit->span = span;
  visit->fetched = 0;
  visit->start = span->start;
  visit->bytes = range_bytes(marker->sieve.bounds);
  visit->reciprocal = size_classes[span->size_class].reciprocal;
  take_pending(visit);
  /* In waves: all that is known now, and then what that points to. */
  for (; visit->words; shade_found(marker)) {
    for (uint64_t wave = visit->words; wave; wave &= wave - 1) {
      size_t word = lowest_bit(wave);
      uint64_t slots = visit->todo[word];
      visit->todo[word] = 0;
      visit->words &= ~bit_at(word);
      scan_word(marker, span, word, slots);
    }
  }
  visit->bytes = 0;
  /* Marks that came meanwhile wait their turn, so that more can gather. */
  uint64_t unchanged = SPAN_QUEUED;
  if (!atomic_compare_exchange_strong(&span->pending, &unchanged, 0)) span_list_add(&marker->queue, span);
}

static void rescan_small(struct marker *marker, const struct span *span, struct range part) {
  size_t first = span_slot_of(span, part.start);
  size_t end = span_slot_of(span, part.end - 1) + 1;
  for (size_t word = first / 64; word * 64 < end; word++) {
    uint64_t slots = LOAD_RELAXED(&span_marks(span, word)->scanned);
    slots &= low_bits(end - word * 64) & ~low_bits(saturating_sub(first, word * 64));
    if (!slots) continue;
    slots &= states_held(&span->states[word * 64]);
    if (KIND_HAS_TYPES(span->kind))
      scan_typed_slots(marker, span, word, slots, part);
    else
      scan_runs(marker, span, word, slots, part);
  }
}

void scan_heap(struct marker *marker, struct range range) {
  /* For a pointer that straddles the edge of a page or a piece. */
  struct range widened = {range.start - GRANULE_BYTES, range.end + GRANULE_BYTES};
  for (uintptr_t place = range.start; place < range.end;) {
    const struct span *span = heap_span_at(place);
    uintptr_t next = align_down(place, PAGE_BYTES) + PAGE_BYTES;
    struct range whole = span ? span_range(span) : (struct range){0};
    next = max_size(next, whole.end);
    if (span && span->kind != KIND_POINTER_FREE) {
      struct range part = range_overlap(widened, whole);
      marker->sieve.bounds = whole;
      if (span->size_class != CLASS_LARGE)
        rescan_small(marker, span, part);
      else if (LOAD_RELAXED(&span_marks(span, 0)->scanned) && heap_span_at(place) == span)
        scan_typed(marker, span, span_type_of(span, 0), whole.start, part);
    }
    place = next;
  }
}

static void scan_touched(void *marker, struct range range) {
  if (!queue_add_job(JOBS_READY, (struct job){.range = range, .kind = JOB_HEAP})) scan_heap(marker, range);
}

void scan_big_block(struct marker *marker, struct range range) {
  const struct span *span = heap_span_at(range.start);
  /* The host may have mapped a file over an altered block, and its pages need not be in memory. */
  if ((span && atomic_load(&span->altered)) || !os_visit_touched(range, scan_touched, marker))
    scan_touched(marker, range);
  marker->tally.work_bytes += OS_PAGE_BYTES;
}
