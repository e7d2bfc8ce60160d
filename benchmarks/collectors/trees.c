/* Trees: 66 million 16-byte nodes in short-lived binary trees, beside a live tree of 128 MiB. As trees.go.
 * With the argument 2, two threads share all of the work equally. */
#include "memory.h"

#include <pthread.h>
#include <string.h>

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

/* One thread's part. */
struct share {
  int threads;
  const struct node *live;
  long nodes;
};

static void *work(void *argument) {
  struct share *share = argument;
  share->live = build(LIVE_DEPTH - (share->threads - 1));
  for (int depth = LEAST_DEPTH; depth <= MOST_DEPTH; depth += DEPTH_STEP) {
    long nodes = 0;
    while (nodes < NODES_PER_DEPTH / share->threads) {
      struct node *tree = build(depth);
      nodes += count(tree);
      if (MEMORY_IS_FREED) release(tree);
    }
    share->nodes += nodes;
  }
  return NULL;
}

int main(int argc, char **argv) {
  const int threads = argc > 1 && !strcmp(argv[1], "2") ? 2 : 1;
  struct share shares[] = {{.threads = threads}, {.threads = threads}};
  pthread_t second = 0;
  memory_start();
  if (threads == 2 && pthread_create(&second, NULL, work, &shares[1])) memory_fail("cannot start a thread");
  work(&shares[0]);
  if (threads == 2) pthread_join(second, NULL);
  for (int i = 0; i < threads; i++)
    printf("%ld nodes made, %ld live\n", shares[i].nodes, count(shares[i].live));
  return 0;
}
