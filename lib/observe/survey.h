/* The search for leaks: marks all that the roots reach, breadth first, so that it also knows a shortest way
 * to each block. The world is stopped and the stacks are locked throughout. The marks are the heap's own. */
#pragma once

#include "observe/label.h"
#include "observe/leak_roots.h"

#define SURVEY_OUT_OF_MEMORY "there was not enough memory to search for leaks"

struct block {
  uintptr_t start;
  size_t bytes; /* as requested */
  size_t stack_id;
  bool inherited, ignored;
};

/* What is reachable of one stack's blocks. */
struct site {
  size_t blocks, bytes;
  size_t first; /* the nearest to a root, as an index of `reached` */
};

struct survey {
  struct self self;
  struct leak_roots roots;
  struct search search;
  const char *trouble; /* why the marks are incomplete, and must not be used */

  size_t stack_count;
  struct site *sites; /* by stack id */

  /* Each block that was reached, and the one that it was reached from. In chunks, so that growing copies
   * nothing. */
  uint64_t **reached;
  size_t reached_count, chunk_capacity, scanned_count;
  /* Those that were reached from a root, in the same order. */
  struct rooted {
    size_t index;
    uintptr_t holder;
  } * rooted;
  size_t rooted_count, rooted_capacity;
  size_t parent;
};

void survey_run(struct survey *survey, const struct frame *own);
void survey_release(struct survey *survey);

/* In order of address. */
void survey_visit_leaks(struct survey *survey, void (*visit)(void *context, struct block block),
                        void *context);

/* The start of the unreached block that an address lies in or just past, or 0. Its padding does not count:
 * a pointer there is meant for the next block, less an offset. */
uintptr_t survey_leak_at(struct survey *survey, uintptr_t address);

struct chain {
  uintptr_t holder;
  struct root_origin origin;
  size_t omitted, count;
  struct block links[DUMP_MOST_CHAIN_LINKS]; /* from the root on */
};

/* False if the heap has more blocks than ways can be kept for. */
bool survey_chain(struct survey *survey, size_t stack_id, struct chain *chain);
