/* The ways through a shaped heap that are timed. Each uses one thread, with nothing else running. */
#pragma once

#include "mark/sieve.h"
#include "shapes.h"

struct pass {
  uint64_t ns;  /* clearing the marks is left out */
  size_t bytes; /* that it reached, with the allocator's rounding */
};

struct pointer_test {
  const struct scan_kernel *kernel;
  enum pointer_forms forms;
};

allocate_function own_allocate;
struct pass own_mark_by_spans(void *root, struct pointer_test test);
struct pass own_mark_depth_first(void *root, struct pointer_test test);
/* Reads every span once, in the order of their addresses. */
struct pass own_stream(void);

/* With the marks clear. Returns the bytes marked. */
size_t depth_first_mark(void *root, struct pointer_test test);

allocate_function boehm_allocate;
struct pass boehm_mark(void *root);
