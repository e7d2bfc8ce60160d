/* Every function that libgleaner exports, for a file that has defined the two macros.
 *
 * PUBLIC(name) is gleaner_name, which a public header declares. It runs api_name.
 * PRIVATE(result, name, parameters...) is libgleaner_private_name, for libgc.so.1. It runs api_private_name.
 */

/* gleaner.h */
PUBLIC(malloc)
PUBLIC(malloc_pointer_free)
PUBLIC(malloc_uncollectable)
PUBLIC(type_new)
PUBLIC(malloc_typed)
PUBLIC(malloc_array)
PUBLIC(realloc)
PUBLIC(free)
PUBLIC(base)
PUBLIC(size)
PUBLIC(add_roots)
PUBLIC(remove_roots)
PUBLIC(collect)
PUBLIC(disable)
PUBLIC(enable)
PUBLIC(set_growth_percent)
PUBLIC(set_memory_limit)
PUBLIC(get_counters)
PUBLIC(version)

/* gleaner/barrier.h */
PUBLIC(barrier_declare)
PUBLIC(barrier_report)
PUBLIC(copy)
PUBLIC(clear)

/* gleaner/lifetimes.h */
PUBLIC(add_cleanup)
PUBLIC(cancel_cleanup)
PUBLIC(set_finalizer)
PUBLIC(run_callbacks)
PUBLIC(pending_callbacks)
PUBLIC(use_callback_thread)
PUBLIC(weak_make)
PUBLIC(weak_get)
PUBLIC(ephemeron_make)
PUBLIC(ephemeron_key)
PUBLIC(ephemeron_value)
PUBLIC(ephemeron_set_value)
PUBLIC(pool_make)
PUBLIC(pool_get)
PUBLIC(pool_put)

/* Takes a struct libgc_client and fills a struct libgc_services: see compat/core/services.h. */
PRIVATE(void, attach_libgc, const void *client, void *services)
