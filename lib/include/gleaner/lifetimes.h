/* Finalizers, cleanups, weak pointers, ephemerons and pools. Include gleaner.h, not this.
 *
 * A block dies when a cycle finds it unreachable, or when it is freed. A stale word on a stack can put that
 * off for any time, and nothing dies at exit, so a program must not depend on any callback being run.
 *
 * Functions that fail for want of memory set errno to ENOMEM. */
#ifndef GLEANER_LIFETIMES_H
#define GLEANER_LIFETIMES_H

#ifdef __cplusplus
extern "C" {
#endif

/* Callbacks: cleanups and finalizers. They run one at a time on a thread that is started for them when the
 * first is registered; if that fails, so does the call, with EAGAIN. They hold none of gleaner's locks, and
 * may allocate and call any function. They must return, and one that blocks holds up the rest. */

/* Names a cleanup. Never 0. */
typedef uint64_t gleaner_cleanup;

/* Has function(argument) called once, some time after the death of the block that `address` points into. The
 * block is not kept for it, so cleanups also run for blocks in a cycle. A block can have many, which run in
 * no particular order, and after its finalizer. They follow it through gleaner_realloc.
 *
 * The argument stays alive until then, so if the block can be reached from it, neither ever dies. Returns 0
 * on failure. Refused: an address that is in no block, no function, and an argument that points into the
 * block. */
GLEANER_API gleaner_cleanup gleaner_add_cleanup(const void *address, void (*function)(void *argument),
                                                void *argument);

/* Returns 1 if this call has kept the cleanup from running, and 0 if it has begun or was cancelled before. */
GLEANER_API int gleaner_cancel_cleanup(gleaner_cleanup cleanup);

/* Sets or replaces a block's finalizer, or with NULL removes it. Once the block is unreachable the finalizer
 * is removed and function(block, data) is called, with all that the block points to intact. It may store the
 * pointer, which brings the block back to life, and may set a finalizer again. Freeing the block drops its
 * finalizer, and gleaner_realloc carries it along.
 *
 * If A points to B and both have finalizers, B's runs in a cycle after A's has returned. So blocks that reach
 * each other are never finalized or reclaimed, though a block may point into itself. `data` stays alive.
 *
 * Returns 0 or -1. Refused: anything but the start of a block, and data that points into the block. */
GLEANER_API int gleaner_set_finalizer(void *block, void (*function)(void *block, void *data), void *data);

/* Runs the callbacks that are waiting now on the calling thread, and waits for any that gleaner's thread has
 * begun. Returns how many it ran itself. After gleaner_collect, that includes all which the cycle found due.
 */
GLEANER_API size_t gleaner_run_callbacks(void);

/* How many callbacks are waiting. It costs one load. Async-signal-safe. */
GLEANER_API size_t gleaner_pending_callbacks(void);

/* With 0, callbacks run only inside gleaner_run_callbacks from the return of this call, and no thread is
 * started for them: for a program that must choose the moment. With 1 the thread runs them again. Returns 0
 * or -1. */
GLEANER_API int gleaner_use_callback_thread(int enabled);

/* Keeps the block that a pointer points into alive up to this call, even if the compiler can see that the
 * program has no more use for it. Put it after the last use of whatever the block's callback releases.
 * Async-signal-safe. */
static __inline__ void gleaner_keep_alive(const void *pointer) {
  __asm__ __volatile__("" : : "r"(pointer) : "memory");
}

/* Weak pointers, ephemerons and pools are blocks themselves. Keep them where the collector looks, and drop
 * them when they are no longer needed. */

/* A pointer that does not keep its block alive. */
typedef struct gleaner_weak gleaner_weak;

/* The weak pointer for an address, which may lie anywhere in a block. Equal addresses give the same one for
 * as long as the block lives, and it stays distinct from all others afterwards, so it can be the key of a
 * table. One to memory outside the heap is never cleared. NULL for NULL, and on failure. Refuses an address
 * in a free block. */
GLEANER_API gleaner_weak *gleaner_weak_make(const void *pointer);

/* The address, or NULL once its block has died, and for NULL. It is cleared before any finalizer that can
 * reach the block runs, and for good, even if the block comes back to life. This takes no lock but for a
 * moment of each cycle. */
GLEANER_API void *gleaner_weak_get(const gleaner_weak *weak);

/* A pair whose value is kept alive only while both the pair and its key are alive for other reasons. So the
 * value may point to the key, as it often does in a weak table. */
typedef struct gleaner_ephemeron gleaner_ephemeron;

/* A new ephemeron, or NULL. The key is as for gleaner_weak_make, but NULL is refused. Any value will do. */
GLEANER_API gleaner_ephemeron *gleaner_ephemeron_make(const void *key, void *value);

/* Both become NULL together, when a weak pointer to the key would. Take the key first, and keep it while you
 * take the value. */
GLEANER_API void *gleaner_ephemeron_key(const gleaner_ephemeron *ephemeron);
GLEANER_API void *gleaner_ephemeron_value(const gleaner_ephemeron *ephemeron);

/* Replaces the value and returns 1, or returns 0 if the key has died. */
GLEANER_API int gleaner_ephemeron_set_value(gleaner_ephemeron *ephemeron, void *value);

/* A store of spare items for any number of threads. An item that lies there unused survives one cycle, and is
 * dropped by the second. No call on a pool waits for another. */
typedef struct gleaner_pool gleaner_pool;

/* A new, empty pool, or NULL. `make` may be NULL. The pool keeps `context` alive. */
GLEANER_API gleaner_pool *gleaner_pool_make(void *(*make)(void *context), void *context);

/* Takes an item out, as it was put in. If none is at hand the result is make(context), or NULL. */
GLEANER_API void *gleaner_pool_get(gleaner_pool *pool);

/* Puts an item in, which the caller must no longer use. It may be dropped at any time, and NULL always is. */
GLEANER_API void gleaner_pool_put(gleaner_pool *pool, void *item);

#ifdef __cplusplus
}
#endif

#endif
