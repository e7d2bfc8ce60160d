/* Leaks as many blocks as its argument says, from 1,024 stacks: half singly, a quarter in short lists and a
 * quarter in one long ring. */
#include <stdlib.h>

enum { LEVELS = 10, LIST_BLOCKS = 8 };

struct node {
  struct node *next;
};

static struct node *volatile last_made;

/* Each bit of the path picks one of two calls, and so another stack. */
static __attribute__((noinline)) void make(size_t path, int level, struct node *next) {
  if (level == 0) {
    struct node *node = malloc(sizeof *node + path % 4 * 8);
    if (!node) abort();
    node->next = next;
    last_made = node;
  } else if (path >> (level - 1) & 1) {
    make(path, level - 1, next);
    __asm__ volatile("nop");
  } else {
    make(path, level - 1, next);
    __asm__ volatile("nop; nop");
  }
}

int main(int count, char **words) {
  size_t blocks = count == 2 ? strtoul(words[1], NULL, 10) : 0, made = 0;
  if (blocks < 4) return EXIT_FAILURE;
  for (; made < blocks / 2; made++) make(made, LEVELS, NULL);
  for (; made < blocks / 4 * 3; made++) make(made, LEVELS, made % LIST_BLOCKS ? last_made : NULL);
  make(made++, LEVELS, NULL);
  struct node *first = last_made;
  for (; made < blocks; made++) make(made, LEVELS, last_made);
  first->next = last_made;
  last_made = NULL;
  return EXIT_SUCCESS;
}
