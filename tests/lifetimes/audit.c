/* What must be alive and what must be dead, by the model. */
#include "model.h"

struct node *node_expect(struct world *world, struct node *node, node_id id) {
  REQUIRE(!node == !id);
  if (!node) return NULL;
  REQUIRE(gleaner_base(node) == node && node->record == &world->records[id]);
  REQUIRE(!node->record->known_dead);
  return node;
}

struct search {
  struct world *world;
  struct node **found; /* a block, so that the search itself hides no pointer */
  size_t count;
};

static void reach(struct search *search, struct node *node, node_id id) {
  if (!node_expect(search->world, node, id) || node->record->reachable) return;
  node->record->reachable = true;
  STORE(search->found[search->count], node);
  search->count++;
}

/* Plainly: again and again, until an ephemeron leads to nothing new. */
void audit_reachable(struct world *world, struct node *const *hands, size_t hand_count) {
  struct search search = {world, allocate(NODES * sizeof(struct node *)), 0};
  for (node_id id = 1; id <= world->count; id++) world->records[id].reachable = false;
  for (size_t i = 0; i < ROOTS; i++) reach(&search, world->roots[i], world->root_ids[i]);
  for (size_t i = 0; i < hand_count; i++) reach(&search, hands[i], id_of(hands[i]));
  for (size_t before = 0; before != search.count;) {
    before = search.count;
    for (size_t i = 0; i < search.count; i++) {
      const struct node *node = search.found[i];
      const struct record *record = node->record;
      for (size_t j = 0; j < CHILDREN; j++) reach(&search, node->children[j], record->children[j]);
      if (!world->records[record->key].reachable) continue;
      node_expect(world, gleaner_ephemeron_key(node->pair), record->key);
      reach(&search, gleaner_ephemeron_value(node->pair), record->value);
    }
  }
  for (size_t i = 0; i < search.count; i++) {
    node_id id = id_of(search.found[i]);
    REQUIRE(!world->weak[id] || gleaner_weak_get(world->weak[id]) == search.found[i]);
    REQUIRE(!search.found[i]->record->has_links ||
            (world->links[id].short_link && world->links[id].long_link));
  }
  gleaner_free(search.found);
}

static bool keep(struct world *world, node_id id, node_id from) {
  bool fresh = id && id != from && !world->records[id].kept;
  if (fresh) world->records[id].kept = true;
  return fresh;
}

static bool awaits_finalizer(const struct record *record) {
  return record->has_finalizer && !record->finalized;
}

static void find_kept(struct world *world) {
  for (node_id id = 1; id <= world->count; id++) world->records[id].kept = world->records[id].reachable;
  for (bool more = true; more;) {
    more = false;
    for (node_id id = 1; id <= world->count; id++) {
      const struct record *record = &world->records[id];
      if (!record->kept && !awaits_finalizer(record)) continue;
      for (size_t i = 0; i < CHILDREN; i++) more |= keep(world, record->children[i], id);
      if (world->records[record->key].reachable) more |= keep(world, record->value, 0);
    }
  }
}

static bool is_as_modelled(const struct world *world, node_id id) {
  const struct record *record = &world->records[id];
  const struct links *links = record->has_links ? &world->links[id] : NULL;
  /* A finalizer that has not run is in a cycle of them, or behind one. */
  return (!world->weak[id] || !gleaner_weak_get(world->weak[id])) &&
         record->cleanups_run == (record->kept ? 0 : record->cleanups) &&
         (record->kept || !awaits_finalizer(record)) && (!links || !links->short_link) &&
         (!links || !world->uses_long_links || !links->long_link == !record->kept);
}

size_t audit_dead(struct world *world, bool exact) {
  audit_reachable(world, NULL, 0);
  find_kept(world);
  REQUIRE(!gleaner_pool_get(world->pool));
  size_t dead = 0;
  size_t late = 0;
  for (node_id id = 1; id <= world->count; id++) {
    if (world->records[id].reachable) continue;
    dead++;
    late += !is_as_modelled(world, id);
  }
  REQUIRE(late <= (exact ? 0 : dead / 4));
  return dead;
}
