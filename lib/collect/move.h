/* Copying a block's contents for realloc. */
#pragma once

#include "heap/span.h"

/* `span` holds `from`, which will be freed next if it is `dying`. */
void move_contents(void *to, const void *from, size_t bytes, const struct span *span, bool dying);
