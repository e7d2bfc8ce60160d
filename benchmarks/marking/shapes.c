/* The heaps that are marked. */
#include "shapes.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { HEAP_BYTES = 64 << 20, CELL_BYTES = 64, CHAIN_CELLS = 16, CELLS = HEAP_BYTES / CELL_BYTES };

struct builder {
  allocate_function *allocate;
  uint64_t random;
  size_t bytes;
};

static uint64_t next_random(struct builder *builder) {
  builder->random = builder->random * 6364136223846793005U + 1442695040888963407U;
  return builder->random ^ builder->random >> 32;
}

static void *new_block(struct builder *builder, size_t bytes) {
  builder->bytes += bytes;
  return builder->allocate(bytes);
}

static void **fill_in_random_order(struct builder *builder, void **table, size_t count,
                                   void *(*build)(struct builder *)) {
  for (size_t i = 0; i < count; i++) {
    size_t other = next_random(builder) % (i + 1);
    table[i] = table[other];
    table[other] = build(builder);
  }
  return table;
}

static void **new_table(struct builder *builder, size_t count, void *(*build)(struct builder *)) {
  return fill_in_random_order(builder, new_block(builder, count * sizeof(void *)), count, build);
}

static void *new_cell(struct builder *builder) {
  return new_block(builder, CELL_BYTES);
}

/* The list is no part of the heap. */
static void **list_of_scattered_cells(struct builder *builder) {
  void **cells = calloc(CELLS, sizeof *cells);
  if (!cells) abort();
  return fill_in_random_order(builder, cells, CELLS, new_cell);
}

static void *new_subtree(struct builder *builder, size_t nodes) {
  if (!nodes) return NULL;
  void **node = new_block(builder, 16);
  node[0] = new_subtree(builder, nodes / 2);
  node[1] = new_subtree(builder, (nodes - 1) / 2);
  return node;
}

static void *new_chain(struct builder *builder) {
  void *head = NULL;
  for (int i = 0; i < CHAIN_CELLS; i++) {
    void **cell = new_cell(builder);
    cell[0] = head;
    head = cell;
  }
  return head;
}

static char *new_string(struct builder *builder, size_t least_bytes, size_t most_bytes) {
  static const char letters[] = "eeettaaooiinnshrdlucmfwyp,.    \n";
  size_t bytes = least_bytes + next_random(builder) % (most_bytes - least_bytes + 1);
  char *string = new_block(builder, bytes);
  for (size_t i = 0; i + 1 < bytes; i++) string[i] = letters[next_random(builder) % (sizeof letters - 1)];
  return string;
}

static void *new_paragraph(struct builder *builder) {
  return new_string(builder, 48, 2000);
}

static void *new_noise(struct builder *builder) {
  uint64_t *block = new_block(builder, 4096);
  for (size_t i = 0; i < 4096 / sizeof *block; i++) block[i] = next_random(builder);
  return block;
}

static void *trees(struct builder *builder) {
  return new_subtree(builder, HEAP_BYTES / 16);
}

static void *scattered_chains(struct builder *builder) {
  void **cells = list_of_scattered_cells(builder);
  void **heads = new_block(builder, CELLS / CHAIN_CELLS * sizeof *heads);
  for (size_t i = 0; i < CELLS; i++) {
    *(void **)cells[i] = heads[i / CHAIN_CELLS];
    heads[i / CHAIN_CELLS] = cells[i];
  }
  free(cells);
  return heads;
}

static void *hash_table(struct builder *builder) {
  enum { BUCKETS = 1 << 19 };
  struct entry {
    struct entry *next;
    uint64_t hash;
    char *key, *value;
  } **buckets = new_block(builder, BUCKETS * sizeof(void *));
  while (builder->bytes < HEAP_BYTES) {
    struct entry *entry = new_block(builder, sizeof *entry);
    entry->hash = next_random(builder);
    entry->key = new_string(builder, 8, 32);
    entry->value = new_string(builder, 16, 120);
    entry->next = buckets[entry->hash % BUCKETS];
    buckets[entry->hash % BUCKETS] = entry;
  }
  return buckets;
}

static void *text(struct builder *builder) {
  return new_table(builder, HEAP_BYTES / 1024, new_paragraph);
}

static void *compact_chains(struct builder *builder) {
  return new_table(builder, CELLS / CHAIN_CELLS, new_chain);
}

static void *scattered_tree(struct builder *builder) {
  void **cells = list_of_scattered_cells(builder);
  for (size_t i = 1; i < CELLS; i++) ((void **)cells[(i - 1) / 2])[(i - 1) % 2] = cells[i];
  void *root = cells[0];
  free(cells);
  return root;
}

static void *noise(struct builder *builder) {
  return new_table(builder, HEAP_BYTES / 4096, new_noise);
}

struct shaped_heap shape_build(const char *name, allocate_function *allocate) {
  static const struct {
    const char *name;
    void *(*build)(struct builder *);
  } shapes[] = {
      {"trees", trees}, {"scattered-chains", scattered_chains}, {"hash-table", hash_table},
      {"text", text},   {"compact-chains", compact_chains},     {"scattered-tree", scattered_tree},
      {"noise", noise},
  };
  struct builder builder = {.allocate = allocate, .random = 1};
  void *root = NULL;
  for (size_t i = 0; i < sizeof shapes / sizeof shapes[0]; i++)
    if (!strcmp(shapes[i].name, name)) root = shapes[i].build(&builder);
  return (struct shaped_heap){root, builder.bytes};
}
