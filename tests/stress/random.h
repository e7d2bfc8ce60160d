/* Seeded random numbers: the same seed gives the same choices everywhere. */
#pragma once

#include <stdint.h>

struct random {
  uint64_t state;
};

static inline uint32_t random_hash(uint64_t value) {
  for (int round = 0; round < 2; round++) value = (value ^ value >> 31) * 0xd1342543de82ef95U;
  return (uint32_t)(value >> 32);
}

static inline uint32_t random_below(struct random *random, uint32_t bound) {
  random->state += 0x9e3779b97f4a7c15U;
  return (uint32_t)((uint64_t)random_hash(random->state) * bound >> 32);
}
