/* Pools. A pool and its segments are ordinary blocks, so marking needs to know nothing of them. Each shard
 * has two stacks of segments, and a cycle begins by dropping the old one and putting the recent one in its
 * place.
 *
 * NO-WAIT: `busy` guards the contents of a shard's segments, and is only ever tried. So a thread that is
 *   stopped there, or was lost in a fork, holds up no other.
 * AGED-ANY-TIME: a cycle moves the heads without that flag, so the host changes them by compare-and-swap. */
#include "api/api.h"

#include "collect/allocator.h"
#include "collect/barrier.h"
#include "collect/lifetime/lifetime.h"

#include <errno.h>

enum { SEGMENT_ITEMS = 30 };

struct pool_segment {
  struct pool_segment *next;
  size_t count;
  void *items[SEGMENT_ITEMS];
};

struct gleaner_pool {
  struct pool_shard shards[POOL_SHARDS];
  void *(*make)(void *context);
  void *context;
};

gleaner_pool *api_pool_make(void *(*make)(void *), void *context) {
  gleaner_pool *pool = allocator_allocate((struct request){.bytes = sizeof *pool,
                                                           .alignment = _Alignof(gleaner_pool),
                                                           .zero = true,
                                                           .caller = __builtin_return_address(0)});
  if (!pool || !lifetime_add_pool(pool->shards)) {
    errno = ENOMEM;
    return NULL;
  }
  barrier_shade(context);
  pool->make = make;
  pool->context = context;
  heap_keep_alive(context);
  return pool;
}

/* Threads have as many different ones as the heap can give them. */
static struct pool_shard *shard_at(gleaner_pool *pool, size_t distance) {
  const struct cache *cache = thread_caches.own;
  return &pool->shards[((cache ? cache->shard : 0) + distance) % POOL_SHARDS];
}

static bool try_shard(struct pool_shard *shard) {
  return !atomic_exchange_explicit(&shard->busy, true, memory_order_acquire);
}

static void replace_head(struct pool_segment *_Atomic *list, struct pool_segment *head,
                         struct pool_segment *by) {
  struct pool_segment *expected = head;
  barrier_shade(head);
  barrier_shade(by);
  atomic_compare_exchange_strong(list, &expected, by);
  heap_keep_alive(head);
  heap_keep_alive(by);
}

static void *pop(struct pool_segment *_Atomic *list) {
  struct pool_segment *head = NULL;
  while ((head = LOAD_ACQUIRE(list)) && !head->count) replace_head(list, head, head->next);
  if (!head) return NULL;
  void *item = head->items[--head->count];
  barrier_shade(item);
  heap_keep_alive(item);
  head->items[head->count] = NULL;
  return item;
}

static void push(struct pool_segment *_Atomic *list, void *item) {
  struct pool_segment *head = NULL;
  while (!(head = LOAD_ACQUIRE(list)) || head->count == SEGMENT_ITEMS) {
    struct pool_segment *fresh = api_malloc(sizeof *fresh);
    if (!fresh) return;
    /* The allocation may have begun a cycle. */
    head = LOAD_ACQUIRE(list);
    barrier_shade(head);
    fresh->next = head;
    replace_head(list, head, fresh);
  }
  barrier_shade(item);
  head->items[head->count++] = item;
  heap_keep_alive(item);
}

void *api_pool_get(gleaner_pool *pool) {
  if (!pool) api_refuse("gleaner_pool_get", "the pool is NULL");
  void *item = NULL;
  for (size_t i = 0; pool && !item && i < 2 * (size_t)POOL_SHARDS; i++) {
    struct pool_shard *shard = shard_at(pool, i);
    struct pool_segment *_Atomic *list = i < POOL_SHARDS ? &shard->recent : &shard->old;
    if (!LOAD_RELAXED(list) || !try_shard(shard)) continue;
    item = pop(list);
    STORE_RELEASE(&shard->busy, false);
  }
  return item || !pool || !pool->make ? item : pool->make(pool->context);
}

void api_pool_put(gleaner_pool *pool, void *item) {
  if (!pool) api_refuse("gleaner_pool_put", "the pool is NULL");
  for (size_t i = 0; pool && item && i < POOL_SHARDS; i++) {
    struct pool_shard *shard = shard_at(pool, i);
    if (!try_shard(shard)) continue;
    push(&shard->recent, item);
    STORE_RELEASE(&shard->busy, false);
    return;
  }
}
