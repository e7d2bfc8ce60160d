/* More mappings, libraries, threads and blocks than a fixed table or a recursive marker could hold. */
#include "hazard.h"

#include <dlfcn.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/sendfile.h>

enum { MOST_THREADS = 2000 };
#define MAPPINGS scaled(50000)
#define LIBRARIES (int)scaled(3000)
#define THREADS (int)scaled(MOST_THREADS)
#define NODES scaled(10000000)

CASE(mappings, "STRESS=4M slow") {
  char *pages = map_private(MAPPINGS * PAGE);
  for (size_t i = 0; i < MAPPINGS; i++) {
    if (i % 101 == 0 || i == MAPPINGS - 1) *(void **)(pages + i * PAGE) = witness_new();
    if (i % 2) CHECK(mprotect(pages + i * PAGE, PAGE, PROT_READ) == 0);
  }
  witnesses_survive();
  CHECK(munmap(pages, MAPPINGS * PAGE) == 0);
  witnesses_vanish();
}

/* The loader tells libraries apart by their files, so each is a copy. */
static void *load_copy(int original, int number) {
  char name[32];
  snprintf(name, sizeof name, "./copy%d.so", number);
  int copy = open(name, O_WRONLY | O_CREAT, 0700);
  CHECK(sendfile(copy, original, &(off_t){0}, MIB) > 0 && close(copy) == 0);
  void *library = dlopen(name, RTLD_NOW);
  CHECK(library && unlink(name) == 0);
  return library;
}

CASE(libraries, "STRESS=8M slow") {
  int original = open(sibling_path("libplugin.so"), O_RDONLY);
  for (int i = 0; i < LIBRARIES; i++)
    *(void **)dlsym(load_copy(original, i), i % 2 ? "plugin_data" : "plugin_thread_slots") = witness_new();
  witnesses_survive();
}

static void park_with_witness(void) {
  void *volatile held = witness_new();
  park();
  CHECK(witness_is_whole(held));
}

CASE(threads, "STRESS=8M slow") {
  static pthread_t threads[MOST_THREADS];
  for (int i = 0; i < THREADS; i++) threads[i] = thread_run(park_with_witness);
  await_parked(THREADS);
  witnesses_survive();
  unpark(THREADS);
  for (int i = 0; i < THREADS; i++) thread_join(threads[i]);
}

struct node {
  struct node *next;
  size_t number;
};

static struct node *node_new(struct node *next, size_t number) {
  struct node *node = allocate(sizeof *node);
  *node = (struct node){next, number};
  return node;
}

CASE(long_list, "STRESS=64M slow") {
  struct node *head = NULL;
  for (size_t i = NODES; i-- > 0;) head = node_new(head, i);
  churn();
  for (size_t i = 0, nodes = NODES; i < nodes; i++, head = head->next) CHECK(head && head->number == i);
}

CASE(wide_array, "STRESS=64M slow") {
  struct node **nodes = allocate(NODES * sizeof(void *));
  for (size_t i = 0, count = NODES; i < count; i++) nodes[i] = node_new(NULL, i);
  churn();
  for (size_t i = 0, count = NODES; i < count; i++) CHECK(nodes[i]->number == i);
}

/* Thousands of large blocks are queued at once, and no work buffer can be mapped for them. The block that is
 * freed first leaves the heap room for garbage. */
CASE(wide_graph_without_memory, "STRESS=32M may-doubt may-fall-back slow") {
  enum { BRANCHES = 8000, BRANCH_BYTES = 33 * 1024 };
  void *room = allocate(256 * MIB);
  struct node **branches = allocate(BRANCHES * sizeof(void *));
  for (size_t i = 0; i < BRANCHES; i++) branches[i] = allocate(BRANCH_BYTES);
  struct node *chain = NULL;
  for (size_t i = 0; i < BRANCHES; i++) chain = branches[i]->next = node_new(chain, i);
  for (size_t i = 0; i < BRANCHES; i++) branches[i]->next->next = NULL;
  set_limit(RLIMIT_AS, status_bytes("VmSize:"));
  free(room);
  for (int i = 0; i < 2048; i++) free(malloc(64 * KIB));
  set_limit(RLIMIT_AS, RLIM_INFINITY);
  for (size_t i = 0; i < BRANCHES; i++) CHECK(branches[i]->next->number == i);
}
