/* The blocks of a tree and their records in the model.
 *
 * A block is a stamp, a filling, and the stamp again. The pointers to its children are spread over the
 * filling, so that in a large block they lie on different pages. Some are interior, tagged or unaligned. */
#include "tree.h"

#include "memory.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { BRANCHES = 4, WORD = 8, TAG_SHIFT = 48, MOST_FILLING = 31 };

struct record {
  uint32_t generation, bytes;
  uint32_t pointer_hash; /* of the pointer as it is stored */
  uint32_t interior;     /* how far into the block it points */
  uint32_t children[BRANCHES];
};

/* A block that agreed with its record. */
struct node {
  char *block;
  uint32_t index;
  int height;
};

static struct record *records;
static atomic_uint records_used;

static _Noreturn void fail(const char *what) {
  perror(what);
  _exit(EXIT_FAILURE);
}

static void expect(bool holds, struct node node, const char *what) {
  if (holds) return;
  const struct record *record = &records[node.index];
  dprintf(STDERR_FILENO, "LOST: block %p (record %u, generation %u, %u bytes, height %d): %s\n",
          (void *)node.block, node.index, record->generation, record->bytes, node.height, what);
  _exit(STATUS_LOST);
}

static uint64_t load(const void *from) {
  uint64_t word = 0;
  memcpy(&word, from, WORD);
  return word;
}

static uint64_t stamp_of(struct node node) {
  return (uint64_t)node.index << 32 | records[node.index].generation;
}

static char filling_of(struct node node) {
  return (char)(1 + (node.index + records[node.index].generation) % MOST_FILLING);
}

static int branches_of(struct node node) {
  return node.height ? BRANCHES : 0;
}

static struct edge branch(struct node node, int number) {
  struct record *record = &records[node.index];
  size_t stride = (record->bytes - 2 * WORD) / BRANCHES;
  if (record->generation % 8) stride -= stride % WORD;
  return (struct edge){node.block + WORD + (size_t)number * stride, &record->children[number],
                       node.height - 1};
}

static struct node follow(struct edge edge) {
  const struct record *record = &records[*edge.record];
  uint64_t word = load(edge.pointer);
  struct node node = {(char *)(word % (1ULL << TAG_SHIFT)) - record->interior, *edge.record, edge.height};
  expect(random_hash(word) == record->pointer_hash, node, "the pointer to it was overwritten");
  expect(load(node.block) == stamp_of(node), node, "its first word was overwritten");
  expect(load(node.block + record->bytes - WORD) == stamp_of(node), node, "its last word was overwritten");
  return node;
}

static void attach(struct edge edge, struct node node, struct actor *actor) {
  struct record *record = &records[node.index];
  record->interior = random_below(&actor->random, 4) ? 0 : random_below(&actor->random, record->bytes);
  uint64_t tag = random_below(&actor->random, 8) ? 0 : random_below(&actor->random, UINT16_MAX);
  uint64_t word = (uintptr_t)(node.block + record->interior) | tag << TAG_SHIFT;
  record->pointer_hash = random_hash(word);
  memory_store(edge.pointer, word);
}

/* Mostly small, with every size class and some large blocks. */
static uint32_t choose_bytes(int height, struct actor *actor) {
  uint32_t chance = random_below(&actor->random, 10000);
  uint32_t spread = chance < 2 ? 400 << 10 : chance < 30 ? 32 << 10 : chance < 1000 ? 1 << 10 : 96;
  return (height ? 2U + BRANCHES : 2U) * WORD + random_below(&actor->random, spread);
}

static bool holds_only(const char *start, const char *end, char byte) {
  return start == end || (*start == byte && memcmp(start, start + 1, (size_t)(end - start - 1)) == 0);
}

static char *allocate(struct node node, uint32_t bytes, struct actor *actor) {
  uint32_t chance = random_below(&actor->random, 64);
  size_t alignment = (size_t)16 << random_below(&actor->random, 6);
  bool zeroed = chance < 8;
  node.block = memory_allocate(bytes, zeroed, chance == 8 ? alignment : 0);
  if (!node.block) fail("allocating");
  expect(!zeroed || holds_only(node.block, node.block + bytes, 0), node, "calloc did not clear it");
  return node.block;
}

static void fill(struct node node, uint32_t bytes) {
  records[node.index].generation++;
  records[node.index].bytes = bytes;
  memory_fill(node.block, filling_of(node), bytes);
  memory_store(node.block, stamp_of(node));
  memory_store(node.block + bytes - WORD, stamp_of(node));
}

static void let_go(struct node node, bool leak, struct actor *actor) {
  *(leak ? &actor->leaked_bytes : &actor->freed_bytes) += records[node.index].bytes;
  if (leak)
    memory_store(node.block, (uintptr_t)node.block); /* garbage with a cycle in it */
  else
    memory_free(node.block);
}

/* Blocks for records that exist. A parent is attached before or after its children are. */
static void grow(struct edge edge, struct actor *actor) {
  struct node node = {.index = *edge.record, .height = edge.height};
  uint32_t bytes = choose_bytes(edge.height, actor);
  node.block = allocate(node, bytes, actor);
  fill(node, bytes);
  bool parent_first = random_below(&actor->random, 2);
  if (parent_first) attach(edge, node, actor);
  for (int i = 0; i < branches_of(node); i++) grow(branch(node, i), actor);
  if (!parent_first) attach(edge, node, actor);
}

static void fell(struct edge edge, bool leak, struct actor *actor) {
  struct node node = follow(edge);
  for (int i = 0; i < branches_of(node); i++) fell(branch(node, i), leak, actor);
  let_go(node, leak, actor);
}

static uint32_t add_records(int height) {
  uint32_t index = atomic_fetch_add(&records_used, 1);
  for (int i = 0; height && i < BRANCHES; i++) records[index].children[i] = add_records(height - 1);
  return index;
}

void tree_reserve(size_t count, int height) {
  size_t per_tree = 1;
  for (int level = 0; level < height; level++) per_tree = per_tree * BRANCHES + 1;
  records = mmap(NULL, count * per_tree * sizeof *records, PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (records == MAP_FAILED) fail("mapping the model");
}

void tree_plant(struct edge edge, struct actor *actor) {
  *edge.record = add_records(edge.height);
  grow(edge, actor);
}

struct edge tree_descend(struct edge edge, int height, struct actor *actor) {
  while (edge.height > height) edge = branch(follow(edge), (int)random_below(&actor->random, BRANCHES));
  return edge;
}

void tree_swap(struct edge first, struct edge second) {
  uint64_t word = load(first.pointer);
  memory_store(first.pointer, load(second.pointer));
  memory_store(second.pointer, word);
  uint32_t index = *first.record;
  *first.record = *second.record;
  *second.record = index;
}

void tree_replace(struct edge edge, struct actor *actor) {
  fell(edge, random_below(&actor->random, 2), actor);
  grow(edge, actor);
}

void tree_move(struct edge edge, struct actor *actor) {
  struct node old = follow(edge), node = old;
  uint32_t bytes = choose_bytes(edge.height, actor);
  uint64_t children[BRANCHES] = {0};
  if (random_below(&actor->random, 2)) {
    /* While realloc runs, the pointers to the children are in the block and nowhere else. */
    uint32_t kept_bytes = records[node.index].bytes;
    node.block = memory_resize(old.block, kept_bytes + bytes);
    if (!node.block) fail("reallocating");
    expect(load(node.block + kept_bytes - WORD) == stamp_of(node), node, "realloc changed it");
    for (int i = 0; i < branches_of(node); i++) children[i] = load(branch(node, i).pointer);
    node.block = memory_resize(node.block, bytes);
    if (!node.block) fail("reallocating");
  } else {
    for (int i = 0; i < branches_of(old); i++) children[i] = load(branch(old, i).pointer);
    let_go(old, random_below(&actor->random, 2), actor);
    node.block = allocate(node, bytes, actor);
  }
  fill(node, bytes);
  for (int i = 0; i < branches_of(node); i++) memory_store(branch(node, i).pointer, children[i]);
  attach(edge, node, actor);
}

uint64_t tree_check(struct edge edge) {
  struct node node = follow(edge);
  uint64_t bytes = records[node.index].bytes;
  const char *at = node.block + WORD, *end = node.block + bytes - WORD;
  for (int i = 0; i < branches_of(node); i++) {
    struct edge child = branch(node, i);
    expect(holds_only(at, child.pointer, filling_of(node)), node, "its contents changed");
    at = (char *)child.pointer + WORD;
    bytes += tree_check(child);
  }
  expect(holds_only(at, end, filling_of(node)), node, "its contents changed");
  return bytes;
}
