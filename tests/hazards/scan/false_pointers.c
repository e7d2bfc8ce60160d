/* Data that looks like pointers must not keep leaked blocks for ever. Options are the defaults. */
#include "hazard.h"

#include <sys/prctl.h>

#define DATA_WORDS (16 * MIB / sizeof(uint64_t))

static uint64_t *volatile data;

static void fill_data(uint64_t (*shape)(uint64_t)) {
  uint64_t seed = 1;
  data = allocate(DATA_WORDS * sizeof *data);
  for (size_t i = 0; i < DATA_WORDS; i++) data[i] = shape(random_next(&seed));
}

/* A 64th of each block is touched, so that glibc can run it too. Under a third may stay. */
static void leak_beside(uint64_t (*shape)(uint64_t), size_t block_bytes, size_t blocks) {
  CHECK(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0) == 0); /* or a touch may take a huge page */
  fill_data(shape);
  size_t before = status_bytes("VmSize:");
  for (size_t i = 0; i < blocks; i++) {
    char *block = allocate(block_bytes);
    for (size_t at = 0; at < block_bytes; at += 64 * PAGE) block[at] = 1;
    scrub();
  }
  if (reclaiming_expected()) CHECK(status_bytes("VmSize:") - before < blocks * block_bytes / 3);
}

static uint64_t noise(uint64_t bits) {
  return bits;
}
static uint64_t text(uint64_t bits) {
  return (bits & 0x1F1F1F1F1F1F1F1F) | 0x6060606060606060;
}
static uint64_t small_numbers(uint64_t bits) {
  return bits & 0x000FFFFF000FFFFF;
}
static uint64_t fractions(uint64_t bits) {
  return bits >> 12 | 0x3FEULL << 52;
}

/* A few such blocks float through each concurrent cycle, and with the goal and probation they take about 20.
 */
enum { HUGE_LEAKS = 128 };

#define DEFAULT_PACING "STRESS=off churn=64M slow"

CASE(noise_beside_huge_leaks, DEFAULT_PACING) {
  leak_beside(noise, 64 * MIB, HUGE_LEAKS);
}
CASE(noise_beside_large_leaks, DEFAULT_PACING) {
  leak_beside(noise, MIB, 1024);
}
CASE(text_beside_huge_leaks, DEFAULT_PACING " soak") {
  leak_beside(text, 64 * MIB, HUGE_LEAKS);
}
CASE(integers_beside_huge_leaks, DEFAULT_PACING " soak") {
  leak_beside(small_numbers, 64 * MIB, HUGE_LEAKS);
}
CASE(doubles_beside_huge_leaks, DEFAULT_PACING " soak") {
  leak_beside(fractions, 64 * MIB, HUGE_LEAKS);
}
