/* Small programs for barrier_test.py: cases NAME. Each hides blocks behind the marker's back in one way, in a
 * number of cycles, and exits with 3 if one of them is freed. */
#include <gleaner.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LIST_NODES = 300000, BLOCKS = 3000, CYCLES = 4, STATUS_LOST = 3 };

void libgc_init(void) __asm__("GC_init");

static void **list;
static uintptr_t hidden_end; /* the complement of the list's last node, whose second word holds the table */
static void **black;         /* allocated during marking, and so never scanned */
static atomic_bool collecting;

static void **end(void) {
  return (void **)~hidden_end;
}

static void **table(void) {
  return end()[1];
}

static void *plant_list(void *unused) {
  for (size_t i = 0; i < LIST_NODES; i++) {
    void **node = gleaner_malloc(16 + i % 2 * 16);
    if (!i) hidden_end = ~(uintptr_t)node;
    gleaner_store(node, list);
    gleaner_store(&list, node);
  }
  return unused;
}

/* With garbage between the blocks, since a live block keeps the one before it. */
static void *plant_table(void *unused) {
  gleaner_store(&black, NULL);
  gleaner_store(&end()[1], gleaner_malloc(BLOCKS * sizeof(void *)));
  for (size_t i = 0; i < BLOCKS; i++) {
    gleaner_store(&table()[i], gleaner_malloc(48));
    gleaner_malloc(48);
  }
  return unused;
}

static void *collect(void *unused) {
  gleaner_collect();
  atomic_store(&collecting, false);
  return unused;
}

/* The cases copy with plain writes, so that only what deletes the old pointers can save the blocks. */
static void delete_by_store(void) {
  for (size_t i = 0; i < BLOCKS; i++) gleaner_store(&table()[i], NULL);
}

static void delete_plainly(void) {
  for (size_t i = 0; i < BLOCKS; i++) ((void *volatile *)table())[i] = NULL;
}

static void delete_by_clear(void) {
  gleaner_clear(table(), BLOCKS * sizeof(void *));
}

static void delete_by_copy(void) {
  static const char zeros[BLOCKS * sizeof(void *)];
  gleaner_copy(table(), zeros, sizeof zeros);
}

static void delete_by_shifting(void) {
  for (size_t shift = 1; shift < BLOCKS; shift *= 2)
    gleaner_copy(table() + shift, table(), (BLOCKS - shift) * sizeof(void *));
}

static void delete_by_free(void) {
  gleaner_free(table());
}

static void delete_by_realloc(void) {
  gleaner_realloc(table(), 8);
}

static void on_signal(int number) {
  (void)number;
  delete_by_store();
}

static void delete_in_handler(void) {
  sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, NULL);
  raise(SIGUSR1);
}

static void *delete_and_end(void *first) {
  for (size_t i = (size_t)first; i < BLOCKS; i += 3) gleaner_store(&table()[i], NULL);
  return NULL;
}

static void run_apart(void *(*function)(void *), void *argument) {
  pthread_t thread;
  if (pthread_create(&thread, NULL, function, argument) || pthread_join(thread, NULL)) exit(EXIT_FAILURE);
}

static void delete_on_short_threads(void) {
  for (size_t first = 0; first < 3; first++) run_apart(delete_and_end, (void *)first);
}

static void check_blocks(void) {
  for (size_t i = 0; i < BLOCKS; i++)
    if (gleaner_base(black[i]) != black[i]) exit(STATUS_LOST);
}

static void delete_and_fork(void) {
  delete_by_store();
  pid_t child = fork();
  if (!child) {
    if (gleaner_barrier_flag || !gleaner_collect() || !gleaner_collect()) exit(EXIT_FAILURE);
    check_blocks();
    exit(0);
  }
  int status = 0;
  if (waitpid(child, &status, 0) != child || status) exit(STATUS_LOST);
}

static const struct {
  const char *name;
  void (*delete_all)(void);
} CASES[] = {
    {"store", delete_by_store},     {"plain", delete_plainly},      {"clear", delete_by_clear},
    {"copy", delete_by_copy},       {"shift", delete_by_shifting},  {"free", delete_by_free},
    {"realloc", delete_by_realloc}, {"handler", delete_in_handler}, {"threads", delete_on_short_threads},
    {"fork", delete_and_fork},
};

/* A turn counts if marking was still under way afterwards. */
static void run_case(void (*delete_all)(void)) {
  gleaner_set_growth_percent(GLEANER_OFF);
  run_apart(plant_list, NULL);
  for (int counted = 0, turns = 0; counted < CYCLES && turns < 25 * CYCLES; turns++) {
    run_apart(plant_table, NULL);
    atomic_store(&collecting, true);
    pthread_t collector;
    if (pthread_create(&collector, NULL, collect, NULL)) exit(EXIT_FAILURE);
    while (!gleaner_barrier_flag && atomic_load(&collecting)) continue;
    gleaner_store(&black, gleaner_malloc(BLOCKS * sizeof(void *)));
    memcpy(black, table(), BLOCKS * sizeof(void *));
    counted += gleaner_barrier_flag;
    delete_all();
    pthread_join(collector, NULL);
    check_blocks();
  }
}

static int check_moves(void) {
  enum { BYTES = 5000 };
  unsigned char expected[BYTES];
  unsigned char *block = gleaner_malloc(BYTES);
  for (size_t i = 0; i < BYTES; i++) expected[i] = block[i] = (unsigned char)(i * 7 + i / 256);
  for (size_t turn = 0; turn < 2000; turn++) {
    size_t to = turn * 37 % 1500, from = turn * 101 % 1500, bytes = turn * 53 % 3500;
    memmove(expected + to, expected + from, bytes);
    if (gleaner_copy(block + to, block + from, bytes) != block + to || memcmp(block, expected, BYTES) != 0)
      return EXIT_FAILURE;
  }
  return gleaner_collect() ? 0 : EXIT_FAILURE;
}

static int churn(void) {
  run_apart(plant_list, NULL);
  for (int i = 0; i < 3; i++)
    if (!gleaner_collect()) return EXIT_FAILURE;
  return 0;
}

int main(int count, char **words) {
  if (count != 2) return 2;
#ifdef WITH_LIBGC
  libgc_init();
#endif
  if (strcmp(words[1], "undeclared") == 0) return churn();
  printf("%d\n", gleaner_use_barrier());
  fflush(stdout);
  if (strcmp(words[1], "declared") == 0) return churn();
  if (strcmp(words[1], "moves") == 0) return check_moves();
  for (size_t i = 0; i < sizeof CASES / sizeof CASES[0]; i++) {
    if (strcmp(words[1], CASES[i].name) != 0) continue;
    run_case(CASES[i].delete_all);
    return 0;
  }
  return 2;
}
