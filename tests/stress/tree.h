/* Trees of heap blocks, each beside a model that says what must be live and what it must hold.
 *
 * Every block has exactly one pointer to it, so a collector that misses one pointer loses a block. The model
 * holds no addresses and keeps nothing alive. Each step through a tree compares the two, and a difference
 * ends the program with STATUS_LOST. The caller keeps threads out of each other's trees. */
#pragma once

#include "random.h"

#include <stddef.h>

enum { STATUS_LOST = 3 };

/* Where the pointer to a subtree is, and where the model names the same subtree. A leaf has height 0. */
struct edge {
  void *pointer;
  uint32_t *record;
  int height;
};

/* One thread's choices, and what it has let go of. */
struct actor {
  struct random random;
  uint64_t leaked_bytes, freed_bytes;
};

/* Room in the model for so many trees. */
void tree_reserve(size_t count, int height);

void tree_plant(struct edge edge, struct actor *actor);

/* Follows random branches down to a height. */
struct edge tree_descend(struct edge edge, int height, struct actor *actor);

/* Both edges have the same height. */
void tree_swap(struct edge first, struct edge second);

/* Puts new blocks in the place of a whole subtree. The old ones are freed or leaked. */
void tree_replace(struct edge edge, struct actor *actor);

/* Moves the top block alone, by realloc or by hand, and keeps its children. */
void tree_move(struct edge edge, struct actor *actor);

/* Compares every byte with the model. Returns their number. */
uint64_t tree_check(struct edge edge);
