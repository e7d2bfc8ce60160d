/* Central lists: the spans of one size class and one shard, from which thread caches are filled.
 *
 * Threads are spread over the shards, so that they seldom share a lock or a cache line of slot states. Lists
 * are indexed by the parity of a span's generation, so one increment makes every span unswept. */
#pragma once

#include "heap/heap.h"

enum { SHARD_COUNT = 16 };

struct cached_slot {
  void *block;
  slot_state *state;
};

struct central {
  CACHE_ALIGNED struct lock lock;
  _Atomic bool is_open;
  size_t span_count;
  struct span *partial[2], *full[2];
};

/* Large spans are all in shard 0. */
struct central *central_of(unsigned shard, class_id size_class);

/* The lists that have ever been used, in that order, or NULL past the last. A stop locks only these. They are
 * opened with the list of caches locked. */
struct central *central_at(size_t index);

/* With the list of caches locked. */
void central_lock_all(void);
void central_unlock_all(void);

/* Makes up to `wanted` free slots cached, the lowest address last. Returns how many; 0 if memory is short. */
size_t central_take(unsigned shard, class_id size_class, struct cached_slot *slots, size_t wanted);

/* Hands out some blocks of a kind without types, linked through their first words and otherwise zero if
 * `zero`. No stop comes between the first of them and the store to `head`. Returns their bytes; 0 if memory
 * is short. */
size_t central_take_chain(unsigned shard, class_id size_class, bool zero, void **head);

/* Zeroes cached slots, in runs. */
void central_zero_slots(const struct cached_slot *slots, size_t count, size_t bytes);

/* Makes cached slots of one class free. */
void central_give(class_id size_class, const struct cached_slot *slots, size_t count);

/* The rest need the list's lock. */
void central_add(struct central *central, struct span *span);
void central_remove(struct central *central, struct span *span);

/* Moves a span to the list that its generation and its free slots call for. */
void central_refile(struct central *central, struct span *span);

/* Removes and destroys a span that has no slot in use, unless a marker could hold it. */
bool central_drop_if_empty(struct central *central, struct span *span);
