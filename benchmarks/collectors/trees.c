/* Trees: 66 million 16-byte nodes in short-lived binary trees, beside a live tree of 128 MiB. As trees.go. */
#include "memory.h"

enum { LIVE_DEPTH = 22, LEAST_DEPTH = 4, MOST_DEPTH = 16, DEPTH_STEP = 4, NODES_PER_DEPTH = 16500000 };

struct node {
  struct node *left, *right;
};

static struct node *build(int depth) {
  struct node *node = memory_allocate(sizeof *node);
  node->left = depth ? build(depth - 1) : NULL;
  node->right = depth ? build(depth - 1) : NULL;
  return node;
}

static long count(const struct node *node) {
  return node->left ? 1 + count(node->left) + count(node->right) : 1;
}

static void release(struct node *node) {
  if (!node) return;
  release(node->left);
  release(node->right);
  free(node);
}

int main(void) {
  memory_start();
  const struct node *live = build(LIVE_DEPTH);
  for (int depth = LEAST_DEPTH; depth <= MOST_DEPTH; depth += DEPTH_STEP) {
    long nodes = 0;
    while (nodes < NODES_PER_DEPTH) {
      struct node *tree = build(depth);
      nodes += count(tree);
      if (MEMORY_IS_FREED) release(tree);
    }
    printf("depth %d: %ld nodes\n", depth, nodes);
  }
  printf("live: %ld nodes\n", count(live));
  return 0;
}
