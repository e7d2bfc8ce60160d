/* In the mode `leaks`, each block ends in a label that says who allocated it and how much was asked for. It
 * is also the padding that keeps a pointer one past a block from hiding a leak next to it. */
#pragma once

#include "heap/heap.h"
#include "observe/stacks.h"

enum { LABEL_SLACK_BITS = 28, LABEL_GENERATION_BITS = 7 };

struct label {
  uint64_t stack : STACK_ID_BITS;
  uint64_t slack : LABEL_SLACK_BITS;           /* bytes between the request's end and the label */
  uint64_t generation : LABEL_GENERATION_BITS; /* how many forks deep the allocating process was */
  uint64_t ignored : 1;                        /* the host has said that it is no leak */
};

ALWAYS_INLINE struct label *label_of(const void *block, size_t block_bytes) {
  return (struct label *)((uintptr_t)block + block_bytes) - 1;
}

/* The host may have overrun the block, so the label is not trusted. */
ALWAYS_INLINE size_t label_requested_bytes(struct label label, size_t block_bytes) {
  size_t room = block_bytes - sizeof label;
  return label.slack <= room ? room - label.slack : room;
}
