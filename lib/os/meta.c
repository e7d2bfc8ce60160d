/* Memory for gleaner's own tables: slabs of one size each for small requests, powers of two for the rest. */
#include "os/meta.h"

#include "os/cpu.h"
#include "os/lock.h"
#include "os/memory.h"

#include <string.h>

enum { FIRST_SLAB_USED_BYTES = 24 * 1024 };
enum { SLAB_BYTES = 64 * 1024, SMALL_BYTES = 7168, SIZE_STEPS = SMALL_BYTES / META_ALIGNMENT + 1 };

struct free_item {
  struct free_item *next;
};

struct slab {
  struct slab *next, **link; /* among those of its size that have room */
  struct free_item *freed;
  uint32_t carved_bytes, live;
};

/* A released piece that lists others, since a link in each would keep a page of each resident. */
struct shelf {
  struct shelf *next;
  size_t count;
  void *pieces[OS_PAGE_BYTES / sizeof(void *) - 2];
};

/* All guarded by the lock. */
static struct {
  struct lock lock;
  struct region region;
  struct range first_slab; /* what is left of it */
  uintptr_t abandoned_end; /* nothing below is used twice */
  struct range unused;
  struct slab *with_room[SIZE_STEPS];
  struct free_item *empty_slabs; /* still resident */
  struct shelf *by_order[64];    /* zeros but for what a shelf lists */
} meta;

void meta_init(uintptr_t base, size_t limit_bytes) {
  region_init(&meta.region, base, limit_bytes);
}

const struct region *meta_region(void) {
  return &meta.region;
}

void meta_lock(void) {
  lock_take(&meta.lock, RANK_META);
}

void meta_unlock(void) {
  lock_release(&meta.lock, RANK_META);
}

static void push(struct free_item **list, void *memory) {
  struct free_item *item = memory;
  item->next = *list;
  *list = item;
}

static void *pop(struct free_item **list) {
  struct free_item *item = *list;
  if (item) {
    *list = item->next;
    item->next = NULL;
  }
  return item;
}

static void shelve(struct shelf **list, void *piece) {
  struct shelf *shelf = *list;
  if (shelf && shelf->count < COUNT_OF(shelf->pieces)) {
    shelf->pieces[shelf->count++] = piece;
    return;
  }
  *list = piece;
  (*list)->next = shelf;
}

static void *unshelve(struct shelf **list) {
  struct shelf *shelf = *list;
  if (!shelf->count) {
    *list = shelf->next;
    shelf->next = NULL;
    return shelf;
  }
  void *piece = shelf->pieces[--shelf->count];
  shelf->pieces[shelf->count] = NULL;
  return piece;
}

static unsigned order_of(size_t bytes) {
  return highest_bit(max_size(bytes, SLAB_BYTES) - 1) + 1;
}

/* The first small requests share a slab whatever their sizes, which spares a short process a page for each.
 */
static void set_first_slab_aside(void) {
  meta.first_slab = (struct range){meta.unused.start, meta.unused.start + FIRST_SLAB_USED_BYTES};
  meta.abandoned_end = meta.unused.start += SLAB_BYTES;
}

static bool grow(size_t bytes) {
  size_t step = align_up(bytes + (meta.abandoned_end ? 0 : SLAB_BYTES), MIB);
  uintptr_t start = region_grow(&meta.region, step);
  if (!start) return false;
  meta.unused = (struct range){start == meta.unused.end ? meta.unused.start : start, start + step};
  if (!meta.abandoned_end) set_first_slab_aside();
  return true;
}

static void *take_big(unsigned order) {
  size_t bytes = bit_at(order);
  if (meta.by_order[order]) return unshelve(&meta.by_order[order]);
  if (range_bytes(meta.unused) < bytes && !grow(bytes)) return NULL;
  meta.unused.start += bytes;
  return (void *)(meta.unused.start - bytes);
}

static void give_big(void *memory, size_t bytes) {
  if (!os_release((struct range){(uintptr_t)memory, (uintptr_t)memory + align_up(bytes, OS_PAGE_BYTES)}))
    memset(memory, 0, bytes);
  shelve(&meta.by_order[order_of(bytes)], memory);
}

static void link_slab(struct slab *slab, size_t bytes) {
  slab->link = &meta.with_room[bytes / META_ALIGNMENT];
  slab->next = *slab->link;
  if (slab->next) slab->next->link = &slab->next;
  *slab->link = slab;
}

static void unlink_slab(struct slab *slab) {
  *slab->link = slab->next;
  if (slab->next) slab->next->link = slab->link;
  slab->link = NULL;
}

static void *take_small(size_t bytes) {
  if (range_bytes(meta.first_slab) >= bytes) {
    meta.first_slab.start += bytes;
    return (void *)(meta.first_slab.start - bytes);
  }
  struct slab *slab = meta.with_room[bytes / META_ALIGNMENT];
  if (!slab) {
    slab = meta.empty_slabs ? pop(&meta.empty_slabs) : take_big(order_of(SLAB_BYTES));
    if (!slab) return NULL;
    *slab = (struct slab){.carved_bytes = META_ALIGNMENT};
    link_slab(slab, bytes);
  }
  void *memory = pop(&slab->freed);
  if (!memory) {
    memory = (char *)slab + slab->carved_bytes;
    slab->carved_bytes += (uint32_t)bytes;
  }
  slab->live++;
  if (!slab->freed && slab->carved_bytes + bytes > SLAB_BYTES) unlink_slab(slab);
  return memory;
}

static void give_small(void *memory, size_t bytes) {
  struct slab *slab = (struct slab *)align_down((uintptr_t)memory, SLAB_BYTES);
  push(&slab->freed, memory);
  if (!slab->link) link_slab(slab, bytes);
  if (--slab->live) return;
  unlink_slab(slab);
  push(&meta.empty_slabs, slab);
}

static size_t round_request(size_t bytes) {
  return align_up(max_size(bytes, 1), META_ALIGNMENT);
}

void *meta_alloc(size_t bytes) {
  bytes = round_request(bytes);
  meta_lock();
  void *memory = bytes <= SMALL_BYTES ? take_small(bytes) : take_big(order_of(bytes));
  meta_unlock();
  if (memory && bytes <= SMALL_BYTES) memset(memory, 0, bytes);
  return memory;
}

void meta_free(void *memory, size_t bytes) {
  if (!memory) return;
  bytes = round_request(bytes);
  meta_lock();
  if ((uintptr_t)memory >= meta.abandoned_end) (bytes <= SMALL_BYTES ? give_small : give_big)(memory, bytes);
  meta_unlock();
}

void meta_start_afresh(void) {
  meta.abandoned_end = region_end(&meta.region);
  meta.unused = meta.first_slab = (struct range){0};
  meta.empty_slabs = NULL;
  memset(meta.with_room, 0, sizeof meta.with_room);
  memset(meta.by_order, 0, sizeof meta.by_order);
}

bool meta_reserve(size_t bytes) {
  meta_lock();
  size_t missing = saturating_sub(bytes, region_end(&meta.region) - meta.region.base);
  bool reserved = !missing || grow(missing);
  meta_unlock();
  return reserved;
}

void meta_trim(void) {
  for (bool more = true; more;) {
    meta_lock();
    if (meta.empty_slabs) give_big(pop(&meta.empty_slabs), SLAB_BYTES);
    more = meta.empty_slabs;
    meta_unlock();
  }
}

bool meta_grow_array(void *array_pointer, size_t *capacity, size_t count, size_t element_bytes) {
  if (count < *capacity) return true;
  size_t wanted = max_size(2 * count, 64);
  void *grown = meta_alloc(wanted * element_bytes);
  if (!grown) return false;
  void *old = NULL;
  memcpy(&old, array_pointer, sizeof old);
  if (old) memcpy(grown, old, *capacity * element_bytes);
  meta_free(old, *capacity * element_bytes);
  memcpy(array_pointer, &grown, sizeof grown);
  *capacity = wanted;
  return true;
}
