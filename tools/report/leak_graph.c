/* Tells direct, indirect and suppressed leaks apart, in three linear walks without recursion.
 *
 * The direct blocks are the fewest from which all others can be reached: each that nothing points to, and the
 * lowest of each cycle that nothing outside it points into. */
#include "leak_graph.h"

#include <stdlib.h>

/* Between the second walk and the third. */
#define FATE_SEEN (UINT32_MAX - 3)

struct walk {
  const struct dump *dump;
  uint32_t *fates;
  uint32_t *pending; /* a block enters once a flood, as its fate changes */
};

/* Gives the fate `to` to what can be reached from `start` through blocks whose fate is `from`. */
static void flood(const struct walk *walk, uint32_t start, uint32_t from, uint32_t to) {
  const struct dump_leak *leaks = walk->dump->leaks.items;
  size_t pending = 0;
  walk->fates[start] = to;
  walk->pending[pending++] = start;
  while (pending) {
    uint32_t block = walk->pending[--pending];
    for (size_t i = block ? leaks[block - 1].pointers_end : 0; i < leaks[block].pointers_end; i++) {
      uint32_t target = (uint32_t)walk->dump->pointers.items[i];
      if (walk->fates[target] != from) continue;
      walk->fates[target] = to;
      walk->pending[pending++] = target;
    }
  }
}

void leak_graph_decide(const struct dump *dump, uint32_t *fates) {
  uint32_t count = (uint32_t)dump->leaks.count;
  struct walk walk = {dump, fates, ARRAY_NEW(uint32_t, count)};
  for (uint32_t block = 0; block < count; block++)
    if (fates[block] != FATE_UNDECIDED) flood(&walk, block, FATE_UNDECIDED, fates[block]);

  ARRAY_OF(uint32_t) candidates = {0};
  for (uint32_t block = 0; block < count; block++) {
    if (fates[block] != FATE_UNDECIDED) continue;
    ARRAY_ADD(candidates, block);
    flood(&walk, block, FATE_UNDECIDED, FATE_SEEN);
  }

  /* No candidate can be reached from an earlier one. So from the last backwards, one that has not been
   * reached yet never will be. */
  for (size_t i = candidates.count; i-- > 0;) {
    uint32_t block = candidates.items[i];
    if (fates[block] != FATE_SEEN) continue;
    flood(&walk, block, FATE_SEEN, FATE_INDIRECT);
    fates[block] = FATE_DIRECT;
  }
  free(candidates.items);
  free(walk.pending);
}
