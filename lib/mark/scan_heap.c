/* Scanning the heap by address: large blocks, the black blocks of dirty pages, and altered spans. */
#include "mark/scan.h"

#include "heap/heap.h"
#include "mark/shade.h"
#include "os/memory.h"

/* From here up a block is likely to have pages that were never touched, which reading would map. */
#define BIG_BLOCK_BYTES MIB

static NOINLINE void scan_altered(struct marker *marker, struct range range) {
  struct range bounds = marker->sieve.bounds;
  scan_root(marker, (struct job){.range = range, .kind = JOB_ROOT});
  marker->sieve.bounds = bounds;
}

void scan_part(struct marker *marker, const struct span *span, struct range range) {
  if (UNLIKELY(atomic_load(&span->altered)))
    scan_altered(marker, range);
  else
    shade_range(marker, range);
}

void scan_runs(struct marker *marker, const struct span *span, size_t word, uint64_t slots,
               struct range within) {
  size_t bytes = size_classes[span->size_class].bytes;
  uintptr_t start = span->start + word * 64 * bytes;
  for (uint64_t left = slots; left; left &= left - 1)
    __builtin_prefetch((const void *)(start + lowest_bit(left) * bytes));
  while (slots) {
    unsigned first = 0;
    size_t count = take_run(&slots, &first);
    struct range run = {start + first * bytes, start + (first + count) * bytes};
    scan_part(marker, span, range_overlap(run, within));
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
