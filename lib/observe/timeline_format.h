/* What the writer of a timeline and its reader agree on. docs/formats.md describes the file. */
#pragma once

#include <stdint.h>

#define TIMELINE_FORMAT "gleaner-timeline"
enum { TIMELINE_VERSION = 1 };

/* The histogram of pauses: bucket 0 is below 1 us, and each later one is twice as wide as the one before. */
enum { TIMELINE_BUCKETS = 28 };

static inline unsigned timeline_bucket(uint64_t ns) {
  unsigned bucket = 0;
  for (uint64_t us = ns / 1000; us && bucket < TIMELINE_BUCKETS - 1; us /= 2) bucket++;
  return bucket;
}
