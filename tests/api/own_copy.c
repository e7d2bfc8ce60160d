/* A plugin that is linked with libgleaner.a, and exports none of it. */
#include <gleaner.h>

void *own_copy_allocate(size_t bytes) {
  return gleaner_malloc(bytes);
}

int own_copy_collect(void) {
  return gleaner_collect();
}
