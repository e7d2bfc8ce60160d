/* A world of nodes that one thread rewires, and a model of it that the collector cannot see. */
#pragma once

#include "support.h"

enum { NODES = 12000, ROOTS = 192, HANDS = 24, CHILDREN = 2 };

typedef uint32_t node_id; /* 0 for none */

struct node {
  struct record *record;
  struct node *children[CHILDREN];
  gleaner_ephemeron *pair;
};

/* What the model knows of a node. The atomic members are also written by callbacks. */
struct record {
  node_id id, children[CHILDREN], key, value;
  gleaner_cleanup cleanup; /* the last one added */
  unsigned cleanups, pooled;
  bool has_finalizer, has_links;
  _Atomic unsigned cleanups_run;
  _Atomic bool finalized;
  _Atomic bool known_dead; /* the collector has said so, in any way */
  bool reachable, kept;    /* as last computed: from the roots, and from those or a finalizer */
};

struct links {
  void *short_link, *long_link;
};

struct tally {
  size_t revived, cleared, values_read, from_pool, cancelled;
};

struct world {
  /* Blocks. */
  struct node **roots;
  gleaner_weak **weak; /* by id; may be NULL */
  struct links *links; /* by id; NULL if they are left out */
  gleaner_pool *pool;

  struct record *records;
  node_id count, root_ids[ROOTS];
  bool uses_long_links;
  uint64_t random;
  struct tally tally;
};

ALWAYS_INLINE node_id id_of(const struct node *node) {
  return node ? node->record->id : 0;
}

/* Checks that a node is the one expected, is allocated, and has not been declared dead. Returns it. */
struct node *node_expect(struct world *world, struct node *node, node_id id);

/* Compares all that the roots and `hands` reach with the model. */
void audit_reachable(struct world *world, struct node *const *hands, size_t hand_count);

/* Once cycles find nothing more: checks that the dead, and only they, have been cleared and called back. With
 * `exact` false, stale words may keep some of them. Returns how many are dead. */
size_t audit_dead(struct world *world, bool exact);
