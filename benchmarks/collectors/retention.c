/* Random bytes that may be taken for pointers: retention LIVE_MIB LEAKED_MIB LEAKED_BLOCK_BYTES SEED.
 *
 * Live and leaked blocks alike are full of them, so a block that is falsely held can hold others. */
#include "../../tests/stress/random.h"
#include "memory.h"

enum { MIB = 1 << 20 };

/* Not static, so that the compiler keeps the stores. */
void **live_blocks;
void *volatile latest_block;

static void *allocate_noise(size_t bytes, struct random *random) {
  uint32_t *words = memory_allocate(bytes);
  for (size_t i = 0; i < bytes / sizeof *words; i++) words[i] = random_below(random, UINT32_MAX);
  return words;
}

static __attribute__((noinline)) void leak(size_t bytes, size_t block_bytes, struct random *random) {
  for (size_t i = 0; i < bytes / block_bytes; i++) latest_block = allocate_noise(block_bytes, random);
  latest_block = NULL;
}

int main(int count, char **words) {
  if (count != 5) memory_fail("Usage: retention LIVE_MIB LEAKED_MIB LEAKED_BLOCK_BYTES SEED");
  size_t live_mib = strtoul(words[1], NULL, 10), leaked_mib = strtoul(words[2], NULL, 10);
  size_t block_bytes = strtoul(words[3], NULL, 10);
  struct random random = {strtoull(words[4], NULL, 10) << 32};
  if (!live_mib || !block_bytes) memory_fail("LIVE_MIB and LEAKED_BLOCK_BYTES must be positive numbers");
  live_blocks = memory_allocate(live_mib * sizeof *live_blocks);
  leak(leaked_mib * MIB, block_bytes, &random);
  for (size_t i = 0; i < live_mib; i++) live_blocks[i] = allocate_noise(MIB, &random);
  return 0;
}
