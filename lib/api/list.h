/* Every function that libgleaner exports, for a file that has defined the two macros.
 *
 * PUBLIC(name) is gleaner_name, which a public header declares. It runs api_name.
 * PRIVATE(result, name, parameters...) is libgleaner_private_name, for libgc.so.1. It runs api_private_name.
 */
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

#include "api/barrier_list.h"
#include "api/lifetimes_list.h"
#include "api/private_list.h"
