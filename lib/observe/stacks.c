/* The table of stacks: chains by hash, and an index by id that only grows. */
#include "observe/stacks.h"

#include "collect/collector.h"
#include "observe/modules.h"
#include "os/meta.h"

#include <string.h>

enum { IDS_PER_CHUNK = 8192 };

static struct {
  struct lock lock;
  struct stack **buckets;
  size_t bucket_count;
  struct stack ***chunks;
  _Atomic size_t count;
} stacks;

void stacks_lock(void) {
  collector_enter();
  lock_take(&stacks.lock, RANK_STACKS);
}

void stacks_unlock(void) {
  lock_release(&stacks.lock, RANK_STACKS);
  collector_leave();
}

size_t stacks_count(void) {
  return LOAD_ACQUIRE(&stacks.count);
}

struct stack *stacks_at(size_t id) {
  return id && id <= stacks_count() ? stacks.chunks[id / IDS_PER_CHUNK][id % IDS_PER_CHUNK] : NULL;
}

static void link_stack(struct stack *stack) {
  struct stack **bucket = &stacks.buckets[stack->hash & (stacks.bucket_count - 1)];
  stack->next = *bucket;
  *bucket = stack;
}

/* If memory is short the chains only get longer. */
static void grow_buckets(void) {
  size_t count = max_size(4 * stacks.bucket_count, 4096);
  struct stack **buckets = meta_alloc(count * sizeof(struct stack *));
  if (!buckets) return;
  meta_free(stacks.buckets, stacks.bucket_count * sizeof(struct stack *));
  stacks.buckets = buckets;
  stacks.bucket_count = count;
  for (size_t id = 1; id <= stacks_count(); id++) link_stack(stacks_at(id));
}

static struct stack **make_index_entry(size_t id) {
  if (id >= bit_at(STACK_ID_BITS)) return NULL;
  if (!stacks.chunks)
    stacks.chunks = meta_alloc(bit_at(STACK_ID_BITS) / IDS_PER_CHUNK * sizeof(struct stack **));
  if (!stacks.chunks) return NULL;
  struct stack ***chunk = &stacks.chunks[id / IDS_PER_CHUNK];
  if (!*chunk) *chunk = meta_alloc(IDS_PER_CHUNK * sizeof(struct stack *));
  return *chunk ? &(*chunk)[id % IDS_PER_CHUNK] : NULL;
}

static bool is_same(const struct stack *stack, const struct stack *head, const uint64_t *frames) {
  if (stack->hash != head->hash || stack->era != head->era || stack->entry != head->entry ||
      stack->depth != head->depth || stack->truncated != head->truncated)
    return false;
  uint64_t difference = 0;
  for (size_t i = 0; i < head->depth; i++) difference |= stack->frames[i] ^ frames[i];
  return !stack_frame_ip(difference);
}

struct stack *stacks_intern(enum dump_entry entry, const uint64_t *frames, size_t depth, bool truncated) {
  struct stack head = {.era = LOAD_RELAXED(&modules_era),
                       .entry = (uint8_t)entry,
                       .depth = (uint8_t)depth,
                       .truncated = truncated};
  uint64_t hash = head.era;
  for (size_t i = 0; i < depth; i++)
    hash = (hash << 7 | hash >> 57) + stack_frame_ip(frames[i]) * 0x9e3779b97f4a7c15;
  head.hash = (uint32_t)(hash ^ hash >> 32);

  if (stacks_count() >= stacks.bucket_count) grow_buckets();
  if (!stacks.buckets) return NULL;
  for (struct stack *stack = stacks.buckets[head.hash & (stacks.bucket_count - 1)]; stack;
       stack = stack->next)
    if (is_same(stack, &head, frames)) return stack;

  head.id = (uint32_t)stacks_count() + 1;
  struct stack **index_entry = make_index_entry(head.id);
  struct stack *stack = index_entry ? meta_alloc(sizeof head + depth * sizeof *frames) : NULL;
  if (!stack) return NULL;
  memcpy(stack, &head, sizeof head);
  memcpy(stack->frames, frames, depth * sizeof *frames);
  link_stack(stack);
  *index_entry = stack;
  STORE_RELEASE(&stacks.count, head.id);
  return stack;
}
