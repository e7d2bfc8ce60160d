/* What the writer of a timeline and its reader agree on. docs/formats.md describes the file. */
#pragma once

#include <stdint.h>

#define TIMELINE_FORMAT "gleaner-timeline"
enum { TIMELINE_VERSION = 1 };

/* The histogram of pauses: bucket N ends at 2^N us, but for the last, which has no end. */
enum { TIMELINE_BUCKETS = 28 };

static inline unsigned timeline_bucket(uint64_t ns) {
  unsigned bucket = 0;
  for (uint64_t us = ns / 1000; us && bucket < TIMELINE_BUCKETS - 1; us /= 2) bucket++;
  return bucket;
}
