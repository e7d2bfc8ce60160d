/* The hazards keep pointers in mappings of their own, which a linked program must register. */
#include "api_case.h"

void *map_unregistered(size_t bytes) __asm__("__real_map_private");
void *map_registered(size_t bytes) __asm__("__wrap_map_private");

void *map_registered(size_t bytes) {
  void *start = map_unregistered(bytes);
  CHECK(gleaner_add_roots(start, bytes) == 0);
  return start;
}
