/* Threads rewire nodes with weak pointers, ephemerons, callbacks, links and a pool, while cycles run without
 * a break: model SEED ROUNDS linked|preloaded. Whatever they see is compared with a model. */
#include "model.h"

#include <string.h>

enum { THREADS = 2, CYCLES_PER_ROUND = 24, STEPS_PER_LOOK = 256, BALLAST_CELLS = 60000 };

static struct world worlds[THREADS];
static bool preloaded;
static _Atomic unsigned running;
static _Atomic size_t callbacks_run, finalizers_run, dead_nodes;
static void *ballast;

static size_t below(struct world *world, size_t limit) {
  world->random = world->random * 6364136223846793005 + 1442695040888963407;
  return (world->random >> 33) % limit;
}

static void clean_up(void *argument) {
  struct record *record = argument;
  REQUIRE(!record->has_finalizer || record->finalized);
  record->known_dead = true;
  record->cleanups_run++;
  callbacks_run++;
}

static void finalize(void *block, void *data) {
  const struct node *node = block;
  struct record *record = *(struct record **)data;
  REQUIRE(gleaner_base(data) == data && gleaner_base(node) == node && node->record == record);
  REQUIRE(record->has_finalizer && !record->finalized);
  record->known_dead = true;
  REQUIRE(!gleaner_weak_get(((gleaner_weak **)data)[1]));
  for (size_t i = 0; i < CHILDREN; i++) {
    const struct node *child = node->children[i];
    REQUIRE(gleaner_base(child) == child && id_of(child) == record->children[i]);
    REQUIRE(!child || (!child->record->finalized && !child->record->cleanups_run));
  }
  REQUIRE(gleaner_base(node->pair) == node->pair);
  record->finalized = true;
  callbacks_run++;
  finalizers_run++;
}

/* Its argument is a block that nothing else points to. */
static void clean_up_indirectly(void *argument) {
  REQUIRE(gleaner_base(argument) == argument);
  clean_up(*(void **)argument);
}

static void **new_argument(const struct node *node) {
  void **argument = allocate(2 * sizeof(void *));
  argument[0] = node->record;
  return argument;
}

static void add_cleanup(struct world *world, struct node *node) {
  struct record *record = node->record;
  record->cleanups++;
  record->cleanup = below(world, 2) ? gleaner_add_cleanup(&node->pair, clean_up, record)
                                    : gleaner_add_cleanup(node, clean_up_indirectly, new_argument(node));
  REQUIRE(record->cleanup);
}

static void set_finalizer(struct node *node) {
  void **data = new_argument(node);
  STORE(data[1], gleaner_weak_make(node));
  node->record->has_finalizer = true;
  REQUIRE(!gleaner_set_finalizer(node, finalize, data));
}

static void add_links(struct world *world, struct node *node) {
  struct links *links = &world->links[id_of(node)];
  *links = (struct links){world, world};
  node->record->has_links = true;
  REQUIRE(lifetime_add_link(&links->short_link, node, LINK_SHORT) == LIFETIME_DONE);
  REQUIRE(!world->uses_long_links || lifetime_add_link(&links->long_link, node, LINK_LONG) == LIFETIME_DONE);
}

static struct node *new_node(struct world *world) {
  struct node *node = allocate(below(world, 500) ? sizeof *node + 16 * below(world, 3) : 40000);
  node->record = &world->records[++world->count];
  node->record->id = world->count;
  if (below(world, 4)) STORE(world->weak[world->count], gleaner_weak_make(node));
  for (size_t i = below(world, 3); i > 0; i--) add_cleanup(world, node);
  if (!below(world, 24)) set_finalizer(node);
  if (world->links && !below(world, 4)) add_links(world, node);
  return node;
}

static void set_pair(struct node *node, const struct node *key, struct node *value) {
  STORE(node->pair, gleaner_ephemeron_make(key, value));
  REQUIRE(node->pair);
  node->record->key = id_of(key);
  node->record->value = id_of(value);
}

/* Its address is soon another node's. */
static void free_new_node(struct world *world, struct node *holder) {
  struct node *node = new_node(world);
  node_id id = world->count;
  set_pair(holder, node, holder);
  node->record->has_finalizer = false;
  node->record->known_dead = true;
  gleaner_free(node);
  REQUIRE(!gleaner_weak_get(world->weak[id]) && !gleaner_ephemeron_value(holder->pair));
  REQUIRE(!world->links || !world->links[id].short_link);
}

static struct node *expect_or_bury(struct world *world, struct node *node, node_id id, node_id owner) {
  if (node) return node_expect(world, node, id);
  world->records[owner].known_dead = true;
  world->tally.cleared++;
  return NULL;
}

/* Mostly of a young node, which may be unreachable though no cycle has found that yet. */
static struct node *read_weak(struct world *world) {
  node_id id = world->count - (node_id)below(world, min_size(world->count, below(world, 4) ? 2000 : NODES));
  if (!world->weak[id]) return NULL;
  struct node *node = expect_or_bury(world, gleaner_weak_get(world->weak[id]), id, id);
  world->tally.revived += node && !node->record->reachable;
  return node;
}

static struct node *read_pair(struct world *world, const struct node *node) {
  const struct record *record = node->record;
  if (!record->key) return NULL;
  if (below(world, 2))
    return expect_or_bury(world, gleaner_ephemeron_key(node->pair), record->key, record->key);
  world->tally.values_read++;
  return expect_or_bury(world, gleaner_ephemeron_value(node->pair), record->value, record->key);
}

static struct node *take_from_pool(struct world *world) {
  struct node *node = gleaner_pool_get(world->pool);
  if (!node) return NULL;
  REQUIRE(gleaner_base(node) == node && node->record->pooled--);
  world->tally.from_pool++;
  return node_expect(world, node, id_of(node));
}

/* Returns a node to hold, or NULL. */
static struct node *fetch(struct world *world, const struct node *from) {
  size_t choice = below(world, 8);
  size_t root = below(world, ROOTS);
  if (choice == 0) return node_expect(world, world->roots[root], world->root_ids[root]);
  if (choice == 1) return take_from_pool(world);
  if (choice == 2) return read_weak(world);
  if (choice < 5) return read_pair(world, from);
  return node_expect(world, from->children[choice % CHILDREN], from->record->children[choice % CHILDREN]);
}

static void change(struct world *world, struct node *node, struct node *other, struct node *third) {
  struct record *record = node->record;
  size_t choice = below(world, 16);
  size_t place = below(world, ROOTS);
  node_id id = id_of(node);
  if (choice < 5) {
    /* Few pointers, or nearly all would stay reachable. */
    if (choice < 3) other = NULL;
    STORE(node->children[place % CHILDREN], other);
    record->children[place % CHILDREN] = id_of(other);
  } else if (choice < 7) {
    STORE(world->roots[place], node);
    world->root_ids[place] = id;
  } else if (choice < 10) {
    set_pair(node, other, third);
  } else if (choice == 10 && record->key) {
    if (gleaner_ephemeron_set_value(node->pair, other))
      record->value = id_of(other);
    else
      world->records[record->key].known_dead = true;
  } else if (choice == 11) {
    record->pooled++;
    gleaner_pool_put(world->pool, node);
  } else if (choice == 12 && record->cleanup) {
    REQUIRE(gleaner_cancel_cleanup(record->cleanup) && !gleaner_cancel_cleanup(record->cleanup));
    record->cleanups--;
    record->cleanup = 0;
    world->tally.cancelled++;
  } else if (choice == 13) {
    STORE(world->weak[id], NULL);
  } else {
    gleaner_weak *weak = gleaner_weak_make(node);
    REQUIRE(gleaner_weak_get(weak) == node && (!world->weak[id] || world->weak[id] == weak));
    STORE(world->weak[id], weak);
  }
}

/* The hands are on the stack, where no barrier sees them. The last few are seldom changed. */
static void step(struct world *world, struct node **hands, bool may_grow) {
  struct node *node = hands[below(world, HANDS)];
  struct node **hand = &hands[below(world, below(world, 64) ? HANDS / 2 : HANDS)];
  size_t choice = below(world, 16);
  node_expect(world, node, id_of(node));
  if (choice < 7) {
    change(world, node, hands[below(world, HANDS)], hands[below(world, HANDS)]);
  } else if (choice < 11 || !may_grow) {
    node = fetch(world, node);
    if (node) *hand = node;
  } else if (below(world, 16)) {
    *hand = new_node(world);
  } else {
    free_new_node(world, node);
  }
}

/* The nodes are spread over the cycles of a round, however fast either side is. */
static void *rewire(void *argument) {
  struct world *world = argument;
  STORE(world->roots, allocate(ROOTS * sizeof(struct node *)));
  STORE(world->weak, allocate((NODES + 1) * sizeof(gleaner_weak *)));
  STORE(world->pool, gleaner_pool_make(NULL, NULL));
  if (!preloaded) STORE(world->links, gleaner_malloc_pointer_free((NODES + 1) * sizeof(struct links)));
  struct node *hands[HANDS];
  for (size_t i = 0; i < HANDS; i++) hands[i] = new_node(world);
  for (uint64_t first = cycles(), looks = 0; world->count < NODES; looks++) {
    size_t allowed = min_size((cycles() - first + 1) * NODES / CYCLES_PER_ROUND, NODES);
    for (size_t i = 0; i < STEPS_PER_LOOK; i++)
      step(world, hands, world->count < allowed && !below(world, 4));
    if (looks % 16 == 0) audit_reachable(world, hands, HANDS);
  }
  running--;
  return NULL;
}

/* A list, so that marking takes long enough for much to happen meanwhile. */
static void make_ballast(void) {
  for (size_t i = 0; i < BALLAST_CELLS; i++) {
    void **cell = allocate(i % 2 ? 80 : 96);
    STORE(cell[0], ballast);
    STORE(ballast, cell);
  }
}

static void audit_worlds(void) {
  for (size_t i = 0; i < THREADS; i++) dead_nodes += audit_dead(&worlds[i], !preloaded);
}

static void play_round(uint64_t seed, bool uses_long_links) {
  struct apart threads[THREADS];
  running = THREADS;
  for (size_t i = 0; i < THREADS; i++) {
    worlds[i] = (struct world){.records = map((NODES + 1) * sizeof(struct record)),
                               .uses_long_links = uses_long_links,
                               .random = seed * THREADS + i};
    threads[i] = apart_start(rewire, &worlds[i]);
  }
  while (running) REQUIRE(gleaner_collect());
  for (size_t i = 0; i < THREADS; i++) apart_join(threads[i]);
  /* A pool takes two cycles to empty, and a chain of finalizers one for each. */
  for (size_t quiet = 0; quiet < 2;) {
    size_t before = callbacks_run;
    collect();
    quiet = callbacks_run == before ? quiet + 1 : 0;
  }
  apart(audit_worlds);
}

int main(int argc, char **argv) {
  REQUIRE(argc == 4);
  preloaded = !strcmp(argv[3], "preloaded");
  gleaner_use_barrier();
  apart(make_ballast);
  struct tally sum = {0};
  for (uint64_t round = 0; round < strtoull(argv[2], NULL, 10); round++) {
    play_round(strtoull(argv[1], NULL, 10) * 1000 + round, round % 3 == 1);
    for (size_t i = 0; i < THREADS; i++) {
      sum.revived += worlds[i].tally.revived;
      sum.cleared += worlds[i].tally.cleared;
      sum.values_read += worlds[i].tally.values_read;
      sum.from_pool += worlds[i].tally.from_pool;
      sum.cancelled += worlds[i].tally.cancelled;
    }
  }
  printf("{\"dead\": %zu, \"callbacks\": %zu, \"finalizers\": %zu, \"revived\": %zu, \"cleared\": %zu, "
         "\"values_read\": %zu, \"from_pool\": %zu, \"cancelled\": %zu}\n",
         dead_nodes, callbacks_run, finalizers_run, sum.revived, sum.cleared, sum.values_read, sum.from_pool,
         sum.cancelled);
  return 0;
}
