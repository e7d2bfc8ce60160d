/* Threads that rewire a forest: rewire SEED ROUNDS.
 *
 * In each round new threads swap, replace and move subtrees, and then every byte is compared with the model.
 * The seed fixes each thread's choices, but not how the threads interleave. Prints what it held, leaked and
 * freed. */
#include "memory.h"
#include "tree.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { THREADS = 4, STEPS_PER_ROUND = 20000, HEIGHT = 4, HAND_HEIGHT = 2 };
enum { IN_DATA, IN_TLS, ON_STACK, IN_MAPPING, IN_HEAP, PLACES };
enum { TREES_PER_PLACE = 48, TREES = PLACES * TREES_PER_PLACE };

static struct tree {
  pthread_mutex_t lock; /* guards all that hangs from the root, in the heap and in the model */
  uint32_t record;
  struct edge root;
} forest[TREES];

/* Each carries one subtree, whose only pointer is on its thread's stack while that runs. */
static struct player {
  pthread_t thread;
  struct actor actor;
  uint32_t hand_record;
  uint64_t hand_at_rest;
} players[THREADS];

static void succeed(int error, const char *what) {
  if (!error) return;
  fprintf(stderr, "%s: %s\n", what, strerror(error));
  exit(EXIT_FAILURE);
}

static void swap_between_trees(struct actor *actor) {
  uint32_t one = random_below(&actor->random, TREES);
  uint32_t other = (one + 1 + random_below(&actor->random, TREES - 1)) % TREES;
  struct tree *low = &forest[one < other ? one : other], *high = &forest[one < other ? other : one];
  int height = (int)random_below(&actor->random, HEIGHT + 1);
  pthread_mutex_lock(&low->lock);
  pthread_mutex_lock(&high->lock);
  struct edge first = tree_descend(low->root, height, actor);
  tree_swap(first, tree_descend(high->root, height, actor));
  pthread_mutex_unlock(&high->lock);
  pthread_mutex_unlock(&low->lock);
}

static void change_one_tree(struct edge hand, struct actor *actor) {
  struct tree *tree = &forest[random_below(&actor->random, TREES)];
  uint32_t choice = random_below(&actor->random, 8);
  pthread_mutex_lock(&tree->lock);
  if (choice < 2)
    tree_swap(hand, tree_descend(tree->root, hand.height, actor));
  else if (choice < 4)
    tree_move(tree_descend(tree->root, (int)random_below(&actor->random, HEIGHT + 1), actor), actor);
  else
    tree_replace(tree_descend(tree->root, (int)random_below(&actor->random, 3), actor), actor);
  pthread_mutex_unlock(&tree->lock);
}

static struct edge hand_in(struct player *player, uint64_t *word) {
  return (struct edge){word, &player->hand_record, HAND_HEIGHT};
}

static void *play(void *argument) {
  struct player *player = argument;
  uint64_t carried = player->hand_at_rest;
  memory_store(&player->hand_at_rest, 0);
  for (int step = 0; step < STEPS_PER_ROUND; step++) {
    if (random_below(&player->actor.random, 2))
      swap_between_trees(&player->actor);
    else
      change_one_tree(hand_in(player, &carried), &player->actor);
  }
  memory_store(&player->hand_at_rest, carried);
  return NULL;
}

static void plant(uint64_t *on_stack, uint64_t seed) {
  static uint64_t in_data[TREES_PER_PLACE];
  static __thread uint64_t in_tls[TREES_PER_PLACE];
  uint64_t *places[PLACES] = {
      [IN_DATA] = in_data,
      [IN_TLS] = in_tls,
      [ON_STACK] = on_stack,
      [IN_MAPPING] = mmap(NULL, sizeof in_data, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
      [IN_HEAP] = memory_allocate(sizeof in_data, false, 0),
  };
  bool made = places[IN_MAPPING] != MAP_FAILED && places[IN_HEAP] &&
              memory_add_roots(places[IN_MAPPING], sizeof in_data);
  succeed(made ? 0 : ENOMEM, "making room for the roots");

  tree_reserve(TREES + THREADS, HEIGHT);
  for (size_t i = 0; i < THREADS; i++) {
    players[i].actor.random.state = (uint64_t)random_hash(seed * THREADS + i) << 32;
    tree_plant(hand_in(&players[i], &players[i].hand_at_rest), &players[i].actor);
  }
  for (size_t i = 0; i < TREES; i++) {
    forest[i].root = (struct edge){&places[i % PLACES][i / PLACES], &forest[i].record, HEIGHT};
    pthread_mutex_init(&forest[i].lock, NULL);
    tree_plant(forest[i].root, &players[0].actor);
  }
}

/* Returns the bytes that are live after it. */
static uint64_t play_round(void) {
  for (size_t i = 0; i < THREADS; i++)
    succeed(pthread_create(&players[i].thread, NULL, play, &players[i]), "starting a thread");
  uint64_t live_bytes = 0;
  for (size_t i = 0; i < THREADS; i++) {
    succeed(pthread_join(players[i].thread, NULL), "joining a thread");
    live_bytes += tree_check(hand_in(&players[i], &players[i].hand_at_rest));
  }
  for (size_t i = 0; i < TREES; i++) live_bytes += tree_check(forest[i].root);
  return live_bytes;
}

static bool read_number(const char *word, uint64_t *number) {
  char *end = NULL;
  *number = strtoull(word, &end, 10);
  return end != word && !*end;
}

int main(int count, char **words) {
  uint64_t seed = 0, rounds = 0;
  if (count != 3 || !read_number(words[1], &seed) || !read_number(words[2], &rounds)) {
    fputs("Usage: rewire SEED ROUNDS, both whole numbers\n", stderr);
    return 2;
  }
  uint64_t live_bytes = 0, leaked_bytes = 0, freed_bytes = 0;
  uint64_t on_stack[TREES_PER_PLACE];
  memory_start();
  plant(on_stack, seed);
  for (uint64_t round = 0; round < rounds; round++) live_bytes = play_round();
  for (size_t i = 0; i < THREADS; i++) {
    leaked_bytes += players[i].actor.leaked_bytes;
    freed_bytes += players[i].actor.freed_bytes;
  }
  printf("{\"live_bytes\": %" PRIu64 ", \"leaked_bytes\": %" PRIu64 ", \"freed_bytes\": %" PRIu64 "}\n",
         live_bytes, leaked_bytes, freed_bytes);
  return 0;
}
