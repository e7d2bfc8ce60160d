/* Heaps of several shapes. Each is the same graph, made in the same order, whichever allocator it is built
 * with. */
#pragma once

#include <stddef.h>

/* Gives a block of zeros, or ends the process. */
typedef void *allocate_function(size_t bytes);

struct shaped_heap {
  void *root;   /* NULL if no shape has the name */
  size_t bytes; /* as requested, about 64 MiB. All of it is reachable. */
};

struct shaped_heap shape_build(const char *name, allocate_function *allocate);
