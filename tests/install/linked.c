/* A user's program: it keeps one list, drops much else, and prints the list's sum and the version. */
#include <gleaner.h>
#include <stdio.h>

struct node {
  struct node *next;
  long value;
};

int main(void) {
  struct node *list = NULL;
  for (long i = 1; i <= 1000; i++) {
    struct node *node = gleaner_malloc(sizeof *node);
    if (!node) return 1;
    *node = (struct node){list, i};
    list = node;
    for (int j = 0; j < 64; j++) gleaner_malloc(1024);
  }
  gleaner_collect();
  long sum = 0;
  for (; list; list = list->next) sum += list->value;
  printf("%ld %s\n", sum, gleaner_version());
  return 0;
}
