/* Scanning blocks that have a type (TYPE-BEFORE-POINTERS). */
#include "mark/scan.h"

#include "heap/block.h"
#include "mark/custom.h"
#include "mark/shade.h"

void (*custom_trace)(const struct tracer *tracer, void *block, size_t bytes);

ALWAYS_INLINE void shade_words(struct marker *marker, uintptr_t start, uint64_t words) {
  const uint64_t address_mask = marker->sieve.any_form ? low_bits(ADDRESS_BITS) : UINT64_MAX;
  const uintptr_t base = marker->sieve.base;
  const size_t extent_bytes = marker->sieve.extent_bytes;
  size_t count = marker->found_count;
  for (; words; words &= words - 1) {
    uintptr_t address = LOAD_RELAXED((const _Atomic uintptr_t *)start + lowest_bit(words)) & address_mask;
    marker->found[count] = address;
    count += address - base < extent_bytes;
  }
  marker->found_count = count;
  if (count >= MARKER_FOUND_BATCH) shade_found(marker);
}

static void scan_bitmap(struct marker *marker, const struct type *type, uintptr_t block, struct range part) {
  size_t left = range_bytes(part) / sizeof(uintptr_t);
  size_t index = (part.start - block) / sizeof(uintptr_t) % type->period_words;
  marker->tally.work_bytes += range_bytes(part);
  while (left) {
    size_t count = min_size(left, min_size(64 - index % 64, type->period_words - index));
    shade_words(marker, part.start, type->bits[index / 64] >> index % 64 & low_bits(count));
    part.start += count * sizeof(uintptr_t);
    left -= count;
    index = index + count == type->period_words ? 0 : index + count;
  }
}

void scan_postpone_custom(uintptr_t block) {
  if (!queue_add_job(JOBS_POSTPONED,
                     (struct job){.range = {block, block + GRANULE_BYTES}, .kind = JOB_CUSTOM}))
    queue_spoil();
}

void scan_typed(struct marker *marker, const struct span *span, type_id id, uintptr_t block,
                struct range part) {
  if (id == TYPE_POINTER_FREE) return;
  if (id == TYPE_CUSTOM)
    scan_postpone_custom(block);
  else if (id == TYPE_CONSERVATIVE || atomic_load(&span->altered))
    scan_part(marker, span, part);
  else
    scan_bitmap(marker, type_at(id), block, part);
}

void scan_typed_slots(struct marker *marker, const struct span *span, size_t word, uint64_t slots,
                      struct range within) {
  const size_t bytes = size_classes[span->size_class].bytes;
  const uintptr_t start = span->start + word * 64 * bytes;
  const _Atomic type_id *types = span_types(span) + word * 64;
  /* Most blocks are whole, and short enough for one element of their bitmap. */
  const bool simple = bytes <= 32 * sizeof(uintptr_t) && within.start <= start &&
                      within.end >= min_size(start + 64 * bytes, span_range(span).end) &&
                      !atomic_load(&span->altered);
  for (; slots; slots &= slots - 1) {
    uintptr_t block = start + lowest_bit(slots) * bytes;
    type_id id = LOAD_ACQUIRE(&types[lowest_bit(slots)]);
    if (LIKELY(simple && id >= TYPE_FIRST_BITMAP)) {
      marker->tally.work_bytes += bytes;
      shade_words(marker, block, type_at(id)->bits[0] & low_bits(bytes / sizeof(uintptr_t)));
    } else {
      scan_typed(marker, span, id, block, range_overlap((struct range){block, block + bytes}, within));
    }
  }
}

static void shade_for_procedure(void *marker, uintptr_t address) {
  shade_address(marker, address);
}

void scan_custom(struct marker *marker, uintptr_t address) {
  struct held_block block = heap_block_at(address);
  if (!block.span || span_type_of(block.span, block.slot) != TYPE_CUSTOM) return;
  marker->tally.work_bytes += block.bytes;
  custom_trace(&(struct tracer){shade_for_procedure, marker}, (void *)block.start, block.bytes);
}
