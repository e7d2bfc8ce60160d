/* Heaps for the benchmark of marking, built in gleaner's heap and marked by one thread with nothing stopped.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { MARKED_HEAP_BYTES = 64 << 20 };

enum heap_shape {
  SHAPE_DENSE,       /* a binary tree of 16-byte nodes, in the order of allocation */
  SHAPE_CHAINS,      /* chains of sixteen 64-byte cells, reached in random order from a table */
  SHAPE_SCATTERED,   /* a binary tree of 64-byte nodes in random order */
  SHAPE_NO_POINTERS, /* blocks of 4 KiB of random bytes, reached from a table */
  SHAPE_COUNT,
};

/* False if the processor lacks the kernel. */
bool marked_heap_choose(const char *kernel, bool any_form);

/* Each shape is built once. */
void marked_heap_build(enum heap_shape shape);

/* Returns the bytes marked. */
size_t marked_heap_mark(enum heap_shape shape);
void marked_heap_clear(void);
