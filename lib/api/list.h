/* Every function that libgleaner exports, for a file that has defined the two macros.
 *
 * PUBLIC(name) is gleaner_name, which a public header declares. It runs api_name.
 * PRIVATE(result, name, parameters...) is libgleaner_private_name, for libgc.so.1. It runs api_private_name.
 */
PUBLIC(malloc)
PUBLIC(free)
PUBLIC(base)
PUBLIC(size)
PUBLIC(collect)
PUBLIC(version)

#include "api/barrier_list.h"
#include "api/lifetimes_list.h"
#include "api/private_list.h"
