/* Cache: 512 MiB, or as many as the argument says, live in chains of sixteen 64-byte cells, replaced at
 * random five times over. It reports the longest that one replacement took. With a second argument it
 * says when the data is built, and then replaces for so many seconds. As cache.go. */
#include "memory.h"

#include <inttypes.h>
#include <time.h>

enum { CHAINS_PER_MIB = 1024, CELLS_PER_CHAIN = 16, TURNOVERS = 5 };

struct cell {
  struct cell *next;
  uint64_t payload[7];
};

static struct cell *build_chain(uint64_t key) {
  struct cell *head = NULL;
  for (uint64_t i = 0; i < CELLS_PER_CHAIN; i++) {
    struct cell *cell = memory_allocate(sizeof *cell);
    *cell = (struct cell){.payload = {key + i}};
    MEMORY_STORE(&cell->next, head);
    head = cell;
  }
  return head;
}

static void release_chain(struct cell *cell) {
  while (cell) {
    struct cell *next = cell->next;
    free(cell);
    cell = next;
  }
}

static double now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

int main(int count, char **words) {
  const uint64_t chains = CHAINS_PER_MIB * (count > 1 ? strtoul(words[1], NULL, 10) : 512);
  if (!chains) memory_fail("the argument is the live data in MiB");
  memory_start();
  struct cell **table = memory_allocate(chains * sizeof(void *));
  for (uint64_t i = 0; i < chains; i++) MEMORY_STORE(&table[i], build_chain(i));

  uint64_t random = 1;
  double worst_ms = 0, last_ms = now_ms();
  const double end_ms = count > 2 ? last_ms + 1e3 * strtod(words[2], NULL) : 0;
  if (count > 2) fprintf(stderr, "built at %.3f ms\n", last_ms);
  for (uint64_t key = 0; count > 2 ? last_ms < end_ms : key < TURNOVERS * chains; key++) {
    random = random * 6364136223846793005U + 1442695040888963407U;
    struct cell **entry = &table[(random >> 32) * chains >> 32];
    if (MEMORY_IS_FREED) release_chain(*entry);
    MEMORY_STORE(entry, build_chain(key));
    double time_ms = now_ms();
    if (time_ms - last_ms > worst_ms) worst_ms = time_ms - last_ms;
    last_ms = time_ms;
  }

  uint64_t sum = 0;
  for (size_t i = 0; count <= 2 && i < chains; i++)
    for (const struct cell *cell = table[i]; cell; cell = cell->next) sum += cell->payload[0];
  printf("sum: %" PRIu64 "\n", sum);
  fprintf(stderr, "worst stall: %.3f ms\n", worst_ms);
  return 0;
}
