/* Giving each thread its cache, and taking it back when the thread ends. */
#include "collect/allocator.h"
#include "collect/collector.h"

#include <errno.h>
#include <pthread.h>

#define NO_CACHE ((struct cache *)&cache_none)

THREAD_LOCAL struct thread_caches thread_caches = {NO_CACHE, NO_CACHE, NO_CACHE, .ended = false};

enum { KEY_ABSENT, KEY_BEING_MADE, KEY_READY };
static _Atomic unsigned key_state;
static pthread_key_t key;

/* Later destructors may still allocate, and go straight to the central lists. */
static void end_thread(void *unused) {
  (void)unused;
  struct cache *cache = thread_caches.own;
  thread_caches = (struct thread_caches){NO_CACHE, NO_CACHE, NO_CACHE, .ended = true};
  if (!cache) return;
  collector_enter();
  cache_destroy(cache);
  collector_leave();
}

/* Without the key, a later thread finds the orphaned cache. */
static void arrange_end(struct cache *cache) {
  int saved_errno = errno;
  unsigned state = KEY_ABSENT;
  if (atomic_compare_exchange_strong(&key_state, &state, KEY_BEING_MADE) &&
      !pthread_key_create(&key, end_thread))
    STORE_RELEASE(&key_state, KEY_READY);
  if (LOAD_ACQUIRE(&key_state) == KEY_READY) pthread_setspecific(key, cache);
  errno = saved_errno;
}

struct cache *thread_cache_ensure(void) {
  if (LIKELY(thread_caches.own) || thread_caches.ended) return thread_caches.own;
  struct cache *cache = cache_create();
  if (!cache) return NULL;
  const struct options *options = &collector.options;
  bool sees_each_block = options->stress_bytes || options->verify || options->tracker == TRACKER_MPROTECT;
  thread_caches.own = cache;
  if (!sees_each_block) thread_caches.for_take = cache;
  if (!sees_each_block && !collector.observes_blocks) thread_caches.for_malloc = cache;
  if (options->mode != MODE_IGNORE_FREE) thread_caches.for_free = cache;
  arrange_end(cache); /* last, since it may allocate */
  return cache;
}
