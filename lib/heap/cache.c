/* Thread caches: their lifetimes, and filling and emptying their bins. */
#include "heap/cache.h"

#include "os/confine.h"
#include "os/meta.h"
#include "os/thread.h"

#include <string.h>

enum { SPARE_CACHES = 8, FIRST_BATCH = 8, FIRST_CAPACITY = FIRST_BATCH * 3 / 2 };

const struct cache cache_none;

static struct {
  struct lock lock;
  struct cache *oldest; /* a ring of those in use */
  size_t users[SHARD_COUNT];
  struct cache *spare[SPARE_CACHES]; /* empty, and kept so that a new thread takes no page faults */
  size_t spare_count;
} caches;

void cache_list_lock(void) {
  lock_take(&caches.lock, RANK_CACHES);
}

void cache_list_unlock(void) {
  lock_release(&caches.lock, RANK_CACHES);
}

static size_t bin_capacity(unsigned size_class) {
  return clamp_size(32 * KIB / size_classes[size_class].bytes, 2, 192);
}

static unsigned first_class(enum block_kind kind) {
  return class_in_kind(1, kind);
}

static unsigned last_class(enum block_kind kind) {
  return class_in_kind(SIZE_COUNT, kind);
}

static size_t slots_bytes(enum block_kind kind) {
  size_t slots = 0;
  for (unsigned id = first_class(kind); id <= last_class(kind); id++)
    slots += FIRST_CAPACITY + bin_capacity(id);
  return slots * sizeof(struct cached_slot);
}

/* False if the bin has all of its room already. */
static bool widen(struct cache *cache, class_id size_class) {
  struct bin *bin = &cache->bins[size_class];
  size_t capacity =
      bin->bottom ? bin_capacity(size_class) : min_size(FIRST_CAPACITY, bin_capacity(size_class));
  if (bin->bottom && bin->bottom + capacity == bin->limit) return false;
  struct cached_slot *slots = cache->unused[class_kind(size_class)];
  cache->unused[class_kind(size_class)] += capacity;
  struct cached_slot *top = slots;
  for (const struct cached_slot *slot = bin->bottom; slot && slot != bin->top; slot++) *top++ = *slot;
  *bin = (struct bin){top, slots, slots + capacity, size_classes[size_class].reciprocal};
  return true;
}

bool cache_open(struct cache *cache, class_id size_class) {
  enum block_kind kind = class_kind(size_class);
  if (UNLIKELY(!cache->room[kind])) cache->room[kind] = cache->unused[kind] = meta_alloc(slots_bytes(kind));
  return cache->room[kind];
}

static struct cache *new_cache(void) {
  struct cache *cache = meta_alloc(sizeof *cache + slots_bytes(KIND_PLAIN));
  if (cache) cache->room[KIND_PLAIN] = cache->unused[KIND_PLAIN] = cache->slots;
  return cache;
}

static void free_cache(struct cache *cache) {
  for (enum block_kind kind = KIND_POINTER_FREE; kind < KIND_COUNT; kind++)
    meta_free(cache->room[kind], slots_bytes(kind));
  meta_free(cache, sizeof *cache + slots_bytes(KIND_PLAIN));
}

static void enlist(struct cache *cache) {
  if (!caches.oldest) caches.oldest = cache->previous = cache;
  struct cache *newest = caches.oldest->previous;
  cache->next = caches.oldest;
  cache->previous = newest;
  newest->next = caches.oldest->previous = cache;
  caches.users[cache->shard]++;
}

static void retire(struct cache *cache) {
  cache_flush(cache);
  caches.users[cache->shard]--;
  cache->previous->next = cache->next;
  cache->next->previous = cache->previous;
  if (caches.oldest == cache) caches.oldest = cache->next == cache ? NULL : cache->next;
  memset(cache->refills, 0, sizeof cache->refills);
  if (caches.spare_count < SPARE_CACHES)
    caches.spare[caches.spare_count++] = cache;
  else
    free_cache(cache);
}

/* A thread whose first malloc or free comes after its key destructors never destroys its cache. Each new
 * cache looks at two others, so such orphans cannot pile up. */
static void retire_orphans(void) {
  for (int i = 0; i < 2 && caches.oldest && !os_confined(); i++) {
    struct cache *cache = caches.oldest;
    caches.oldest = cache->next;
    if (cache->owner_tid > 0 && !os_thread_exists(cache->owner_tid)) retire(cache);
  }
}

struct cache *cache_create(void) {
  cache_list_lock();
  /* In a child of vfork or of a bare fork, thread ids say nothing about the caches. */
  bool ids_hold = !os_confined() && os_in_own_process();
  if (ids_hold) retire_orphans();
  struct cache *cache = caches.spare_count ? caches.spare[--caches.spare_count] : new_cache();
  if (cache) {
    cache->shard = 0;
    for (unsigned shard = 1; shard < SHARD_COUNT; shard++)
      if (caches.users[shard] < caches.users[cache->shard]) cache->shard = shard;
    cache->owner_tid = ids_hold ? os_tid() : 0;
    enlist(cache);
  }
  cache_list_unlock();
  return cache;
}

void cache_destroy(struct cache *cache) {
  cache_flush(cache);
  cache_list_lock();
  retire(cache);
  cache_list_unlock();
}

void cache_after_fork_in_child(struct cache *survivor) {
  caches.oldest = NULL;
  memset(caches.users, 0, sizeof caches.users);
  if (!survivor) return;
  survivor->owner_tid = os_confined() ? 0 : os_tid();
  enlist(survivor);
}

size_t cache_refill(struct cache *cache, class_id size_class) {
  enum { DOUBLINGS = 5 };
  struct bin *bin = &cache->bins[size_class];
  if (!bin->bottom || cache->refills[size_class] == 1) widen(cache, size_class);
  size_t most = (size_t)(bin->limit - bin->bottom) * 2 / 3;
  size_t wanted = min_size((size_t)FIRST_BATCH << cache->refills[size_class], most);
  if (cache->refills[size_class] < DOUBLINGS) cache->refills[size_class]++;
  size_t taken = central_take(cache->shard, size_class, bin->bottom, wanted);
  bin->top = bin->bottom + taken;
  if (LOAD_RELAXED(&heap.scrub) && class_kind(size_class) == KIND_PLAIN)
    central_zero_slots(bin->bottom, taken, size_classes[size_class].bytes);
  return taken * size_classes[size_class].bytes;
}

static void give_oldest(struct cache *cache, class_id size_class, size_t count) {
  struct bin *bin = &cache->bins[size_class];
  central_give(size_class, bin->bottom, count);
  bin->top -= count;
  memmove(bin->bottom, bin->bottom + count, (size_t)(bin->top - bin->bottom) * sizeof *bin->top);
}

void cache_make_room(struct cache *cache, class_id size_class) {
  const struct bin *bin = &cache->bins[size_class];
  if (!widen(cache, size_class)) give_oldest(cache, size_class, (size_t)(bin->top - bin->bottom) / 2);
}

void cache_flush(struct cache *cache) {
  for (enum block_kind kind = KIND_PLAIN; kind < KIND_COUNT; kind++) {
    for (unsigned id = first_class(kind); cache->room[kind] && id <= last_class(kind); id++) {
      const struct bin *bin = &cache->bins[id];
      if (bin->top != bin->bottom) give_oldest(cache, (class_id)id, (size_t)(bin->top - bin->bottom));
    }
  }
}
