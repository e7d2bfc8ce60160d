/* Copying a block's contents for realloc. */
#pragma once

#include "heap/span.h"

/* `span` holds `from`, which will be freed next if it is `dying`. Its finalizer and cleanups move too. */
void move_contents(void *to, const void *from, size_t bytes, const struct span *span, bool dying);

/* A large block that creeps up should get room to, so that the copying stays linear. */
ALWAYS_INLINE bool move_creeps(size_t old_bytes, size_t bytes) {
  return bytes > MAX_SMALL_BYTES && bytes > old_bytes && bytes < old_bytes + old_bytes / 2;
}
