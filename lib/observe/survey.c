/* The search for leaks. */
#include "observe/survey.h"

#include "collect/collector.h"
#include "mark/sieve.h"
#include "observe/recorder.h"
#include "os/meta.h"

enum { REACHED_PER_CHUNK = 32 * 1024, GRANULE_BITS = 36 };

#define FROM_ROOT low_bits(64 - GRANULE_BITS)
#define FROM_UNKNOWN (FROM_ROOT - 1)

static uint64_t *reached_at(const struct survey *survey, size_t index) {
  return &survey->reached[index / REACHED_PER_CHUNK][index % REACHED_PER_CHUNK];
}

static uintptr_t start_of(uint64_t reached) {
  return heap.base + (reached & low_bits(GRANULE_BITS)) * GRANULE_BYTES;
}

static struct block read_block(struct survey *survey, uintptr_t start) {
  const struct span *span = heap_span_at(start);
  size_t block_bytes = span_block_bytes(span);
  const struct label *place = label_of((const void *)start, block_bytes);
  struct label label = {0};
  if (LOAD_RELAXED(&span->altered))
    self_copy(&survey->self, &label, (struct range){(uintptr_t)place, (uintptr_t)(place + 1)});
  else
    label = *place;
  return (struct block){start, label_requested_bytes(label, block_bytes),
                        label.stack <= survey->stack_count ? label.stack : 0,
                        label.generation != recorder.generation, label.ignored};
}

static bool make_room(struct survey *survey) {
  if (survey->parent == FROM_ROOT && !meta_grow_array(&survey->rooted, &survey->rooted_capacity,
                                                      survey->rooted_count, sizeof *survey->rooted))
    return false;
  if (survey->reached_count % REACHED_PER_CHUNK) return true;
  size_t chunk = survey->reached_count / REACHED_PER_CHUNK;
  if (!meta_grow_array(&survey->reached, &survey->chunk_capacity, chunk, sizeof *survey->reached))
    return false;
  survey->reached[chunk] = meta_alloc(REACHED_PER_CHUNK * sizeof(uint64_t));
  return survey->reached[chunk];
}

uintptr_t survey_leak_at(struct survey *survey, uintptr_t address) {
  const struct span *span = heap_span_at(address);
  size_t slot = span ? span_slot_of(span, address) : 0;
  if (!span || span_is_live(span, slot) || !span_is_held(span, slot)) return 0;
  uintptr_t start = span->start + slot * span_block_bytes(span);
  return address == start || address - start <= read_block(survey, start).bytes ? start : 0;
}

static void reach(void *context, uintptr_t address, uintptr_t holder) {
  struct survey *survey = context;
  uintptr_t start = survey_leak_at(survey, address);
  if (!start || survey->trouble) return;
  /* Some unaligned word would hit any huge block by chance. The search has dropped such tagged ones. */
  if (holder % sizeof holder && sieve_is_deep(address)) return;
  if (!make_room(survey)) {
    survey->trouble = SURVEY_OUT_OF_MEMORY;
    return;
  }
  const struct span *span = heap_span_at(start);
  size_t slot = span_slot_of(span, start);
  _Atomic uint64_t *marks = &span_marks(span, slot / 64)->marked;
  STORE_RELAXED(marks, LOAD_RELAXED(marks) | bit_at(slot));
  if (survey->parent == FROM_ROOT)
    survey->rooted[survey->rooted_count++] = (struct rooted){survey->reached_count, holder};
  *reached_at(survey, survey->reached_count++) = (start - heap.base) / GRANULE_BYTES | survey->parent
                                                                                           << GRANULE_BITS;
}

static void drain(struct survey *survey) {
  enum { AHEAD = 8 };
  for (; survey->scanned_count < survey->reached_count; survey->scanned_count++) {
    size_t index = survey->scanned_count;
    if (index + AHEAD < survey->reached_count)
      __builtin_prefetch((const void *)start_of(*reached_at(survey, index + AHEAD)));
    struct block block = read_block(survey, start_of(*reached_at(survey, index)));
    struct site *site = &survey->sites[block.stack_id];
    if (!site->blocks++) site->first = index;
    site->bytes += block.bytes;
    survey->parent = min_size(index, FROM_UNKNOWN);
    search_block(&survey->search, (struct range){block.start, block.start + block.bytes});
  }
  survey->parent = FROM_ROOT;
}

void survey_visit_leaks(struct survey *survey, void (*visit)(void *context, struct block block),
                        void *context) {
  for (uintptr_t page = heap.base; page < heap.base + heap_extent_bytes();) {
    const struct span *span = heap_span_at(page);
    page = span ? span_range(span).end : page + PAGE_BYTES;
    for (size_t word = 0; span && word < size_classes[span->size_class].mark_words; word++) {
      uint64_t leaked = states_held(&span->states[word * 64]) & ~span_live_bits(span, word);
      for (; leaked; leaked &= leaked - 1)
        visit(context,
              read_block(survey, span->start + (word * 64 + lowest_bit(leaked)) * span_block_bytes(span)));
    }
  }
}

static void reach_if_ignored(void *survey, struct block block) {
  if (block.ignored) reach(survey, block.start, 0);
}

/* Such a block is a root, and never a leak. */
static void search_uncollectable(void *context, struct range block) {
  struct survey *survey = context;
  search_block(&survey->search,
               (struct range){block.start, block.start + read_block(survey, block.start).bytes});
}

void survey_run(struct survey *survey, const struct frame *own) {
  *survey = (struct survey){.self = SELF_CLOSED, .stack_count = stacks_count(), .parent = FROM_ROOT};
  survey->search =
      (struct search){&survey->self, collector.options.pointers, .found = reach, .context = survey};
  survey->sites = meta_alloc((survey->stack_count + 1) * sizeof *survey->sites);
  if (!survey->sites) {
    survey->trouble = SURVEY_OUT_OF_MEMORY;
  } else if (!leak_roots_find(&survey->roots, own)) {
    survey->trouble = "the mappings could not be listed: /proc, a descriptor or memory was lacking";
  } else {
    leak_roots_search(&survey->roots, &survey->search);
    search_list_uncollectable(search_uncollectable, survey);
    drain(survey);
    if (LOAD_RELAXED(&recorder.any_ignored)) survey_visit_leaks(survey, reach_if_ignored, survey);
    drain(survey);
  }
}

void survey_release(struct survey *survey) {
  self_close(&survey->self);
  leak_roots_release(&survey->roots);
  for (size_t index = 0; index < survey->reached_count; index += REACHED_PER_CHUNK)
    meta_free(survey->reached[index / REACHED_PER_CHUNK], REACHED_PER_CHUNK * sizeof(uint64_t));
  meta_free(survey->reached, survey->chunk_capacity * sizeof *survey->reached);
  meta_free(survey->rooted, survey->rooted_capacity * sizeof *survey->rooted);
  meta_free(survey->sites, (survey->stack_count + 1) * sizeof *survey->sites);
}

static uintptr_t holder_of(const struct survey *survey, size_t index) {
  size_t low = 0;
  for (size_t high = survey->rooted_count; high - low > 1;) {
    size_t middle = low + (high - low) / 2;
    *(survey->rooted[middle].index <= index ? &low : &high) = middle;
  }
  return survey->rooted[low].holder;
}

bool survey_chain(struct survey *survey, size_t stack_id, struct chain *chain) {
  /* From the far end; the last is always the one that the root holds. */
  size_t nearest[DUMP_MOST_CHAIN_LINKS];
  size_t length = 0;
  for (size_t index = survey->sites[stack_id].first; index != FROM_ROOT;
       index = *reached_at(survey, index) >> GRANULE_BITS) {
    if (index == FROM_UNKNOWN) return false;
    nearest[min_size(length++, DUMP_MOST_CHAIN_LINKS - 1)] = index;
  }
  if (!length) return false;
  chain->count = min_size(length, DUMP_MOST_CHAIN_LINKS);
  chain->omitted = length - chain->count;
  for (size_t i = 0; i < chain->count; i++)
    chain->links[i] = read_block(survey, start_of(*reached_at(survey, nearest[chain->count - 1 - i])));
  chain->holder = holder_of(survey, nearest[chain->count - 1]);
  chain->origin = leak_roots_describe(&survey->roots, chain->holder);
  return true;
}
