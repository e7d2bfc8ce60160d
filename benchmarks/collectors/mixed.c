/* Mixed: two threads replace blocks of 16 to 512 bytes at random in a table of 100 MiB. One in sixteen of
 * those that a thread replaces is in the other's half. */
#include "memory.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

enum { HALF_SLOTS = 200000, STEPS = 5000000 };

static void *_Atomic halves[2][HALF_SLOTS];

static void drop(void *block) {
  if (MEMORY_IS_FREED) free(block);
}

static void *work(void *is_second) {
  const size_t own = is_second != NULL;
  uint64_t random = own;
  for (int step = 0; step < STEPS; step++) {
    random = random * 6364136223846793005U + 1442695040888963407U;
    long *block = memory_allocate(16 + (random >> 16) % 497);
    *block = step;
    drop(atomic_exchange(&halves[step % 16 ? own : 1 - own][(random >> 32) % HALF_SLOTS], block));
  }
  return NULL;
}

int main(void) {
  pthread_t second = 0;
  if (pthread_create(&second, NULL, work, halves)) memory_fail("cannot start a thread");
  work(NULL);
  pthread_join(second, NULL);
  printf("%d blocks made\n", 2 * STEPS);
  return 0;
}
