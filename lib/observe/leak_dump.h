/* Stopping the world, searching for leaks, and writing them down. */
#pragma once

#include "base/bits.h"
#include "base/dump_format.h"

struct leak_totals {
  size_t blocks, bytes;
  const char *doubt; /* why the totals may be wrong, or NULL */
  long error;        /* of writing, negated */
};

/* From the door, or from a host thread. With a reason for `skipping`, the dump says only that. */
struct leak_totals leak_dump(int descriptor, enum dump_occasion occasion, const char *skipping);
