/* Allocation with labels and samples.
 *
 * A labelled block is zeroed, so that old pointers in it hide no leak. A sampled block has a span of its own,
 * where its sample is kept, so the fast path of free needs no test for one. */
#include "observe/recorder.h"

#include "collect/collector.h"
#include "collect/move.h"
#include "collect/observer.h"
#include "observe/capture.h"
#include "observe/label.h"
#include "observe/sampler.h"
#include "os/thread.h"

#include <errno.h>
#include <string.h>

struct recorder recorder;
THREAD_LOCAL unsigned recorder_ignoring;

void recorder_start(const struct options *options) {
  bool chosen = !options->only_pid || options->only_pid == os_pid();
  recorder.labels = recorder.stacks = options->mode == MODE_LEAKS && chosen;
  recorder.samples = options->profile_path && chosen;
  if (recorder.samples) sampler_start();
  collector.observes_blocks = recorder.labels || recorder.samples;
}

void recorder_after_fork_in_child(void) {
  recorder.generation = (recorder.generation + 1) % (1U << LABEL_GENERATION_BITS);
  if (collector.options.only_pid) recorder.stacks = false;
}

ALWAYS_INLINE void write_label(void *block, size_t block_bytes, size_t bytes, const struct stack *stack) {
  if (UNLIKELY(recorder_ignoring)) STORE_RELAXED(&recorder.any_ignored, true);
  *label_of(block, block_bytes) = (struct label){
      .stack = (stack ? stack->id : 0) & ((1U << STACK_ID_BITS) - 1),
      .slack = (block_bytes - sizeof(struct label) - bytes) & ((1U << LABEL_SLACK_BITS) - 1),
      .generation = recorder.generation & ((1U << LABEL_GENERATION_BITS) - 1),
      .ignored = recorder_ignoring != 0,
  };
}

/* Where every allocation comes here, the count is kept out of the sight of malloc's shortcut. */
ALWAYS_INLINE bool is_sampled(size_t bytes) {
  static THREAD_LOCAL size_t until_sample;
  return recorder.samples &&
         sampler_counts(recorder.labels ? &until_sample : &thread_caches.until_sample, bytes);
}

/* `spare_bytes` is room to grow. */
static void *take(struct request request, size_t spare_bytes, struct stack *stack, bool sampled) {
  size_t bytes = request.bytes;
  request.bytes =
      bytes < HEAP_LIMIT_BYTES ? bytes + spare_bytes + (recorder.labels ? sizeof(struct label) : 0) : bytes;
  request.zero |= recorder.labels;
  request.own_span = sampled;
  void *block = allocator_take(request);
  if (!block || !(recorder.labels || sampled)) return block;
  struct span *span = heap_span_at((uintptr_t)block);
  if (recorder.labels) write_label(block, span_block_bytes(span), bytes, stack);
  if (sampled) sampler_attach(span, stack, bytes);
  return block;
}

ALWAYS_INLINE struct stack *capture_if_needed(enum dump_entry entry, const void *caller, bool sampled) {
  return recorder.stacks || sampled ? capture_stack(entry, (uintptr_t)caller) : NULL;
}

void *observe_allocate(struct request request) {
  bool sampled = is_sampled(request.bytes);
  struct stack *stack = capture_if_needed(request.entry, request.caller, sampled);
  if (recorder.labels && !sampled && request.bytes < MAX_SMALL_BYTES && request.alignment <= GRANULE_BYTES &&
      request.kind == KIND_PLAIN) {
    size_t padded_bytes = request.bytes + sizeof(struct label);
    struct bin *bin = cache_ready_bin(thread_caches.for_take, padded_bytes);
    if (LIKELY(bin)) {
      size_t block_bytes = size_classes[class_of(padded_bytes)].bytes;
      void *block = memset(bin_pop(bin), 0, block_bytes);
      write_label(block, block_bytes, request.bytes, stack);
      return block;
    }
  }
  return take(request, 0, stack, sampled);
}

size_t observe_usable_bytes(const void *block, size_t block_bytes) {
  return recorder.labels ? label_requested_bytes(*label_of(block, block_bytes), block_bytes) : block_bytes;
}

/* A label's slack must fit its bits. */
#define MOST_SPARE_BYTES (bit_at(LABEL_SLACK_BITS) / 2)

static bool can_stay(const struct span *span, size_t bytes, bool sampled) {
  size_t room = span_block_bytes(span) - (recorder.labels ? sizeof(struct label) : 0);
  bool fits = bytes <= room && room - bytes <= min_size(room / 2 + GRANULE_BYTES, MOST_SPARE_BYTES);
  return fits && (!sampled || span->size_class == CLASS_LARGE);
}

void *observe_resize(void *block, struct span *span, size_t bytes, const void *caller) {
  bool sampled = is_sampled(bytes);
  if (!recorder.labels && !sampled && !span->sample) return allocator_resize_held(block, span, bytes, caller);
  struct stack *stack = capture_if_needed(ENTRY_REALLOC, caller, sampled);
  size_t block_bytes = span_block_bytes(span);
  size_t old_bytes = observe_usable_bytes(block, block_bytes);
  if (can_stay(span, bytes, sampled)) {
    if (span->sample) sampler_detach(span, false);
    if (sampled) sampler_attach(span, stack, bytes);
    if (!recorder.labels) return block;
    if (bytes < old_bytes) memset((char *)block + bytes, 0, old_bytes - bytes);
    write_label(block, block_bytes, bytes, stack);
    return block;
  }
  bool creeps = move_creeps(old_bytes, bytes);
  size_t spare_bytes = creeps ? min_size(bytes / 2, MOST_SPARE_BYTES) : 0;
  struct request request = {.bytes = bytes, .entry = ENTRY_REALLOC, .caller = caller};
  int saved_errno = errno;
  void *moved = spare_bytes ? take(request, spare_bytes, stack, sampled) : NULL;
  errno = saved_errno;
  if (!moved) moved = take(request, 0, stack, sampled);
  if (!moved) return NULL;
  move_contents(moved, block, min_size(bytes, old_bytes), span, collector.options.mode != MODE_IGNORE_FREE);
  if (span->sample) sampler_detach(span, false);
  allocator_free(block);
  return moved;
}

void recorder_ignore(const void *address) {
  const struct span *span = recorder.labels ? heap_span_at((uintptr_t)address) : NULL;
  size_t slot = span ? span_slot_of(span, (uintptr_t)address) : 0;
  if (!span || !span_is_held(span, slot)) return;
  STORE_RELAXED(&recorder.any_ignored, true);
  size_t block_bytes = span_block_bytes(span);
  label_of((const void *)(span->start + slot * block_bytes), block_bytes)->ignored = true;
}
