/* A library to load and unload. It is built twice, with code at the same offsets but with another name for
 * its function and another size for that function's frame. */
#include "case.h"

void *plugin_data;
__thread void *plugin_thread_slot;
uintptr_t plugin_disguised;

void PLUGIN_FUNCTION(size_t bytes) {
  char frame[PLUGIN_FRAME_BYTES];
  use(frame);
  use(malloc(bytes));
  use(frame);
}

__attribute__((destructor)) static void free_disguised(void) {
  if (plugin_disguised) free((void *)~plugin_disguised);
}
