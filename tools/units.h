/* Sizes and times, rounded for people to read. */
#pragma once

#include <stdint.h>

/* Returned by value, so that `units_bytes(n).text` can be an argument. */
struct shown {
  char text[32];
};

struct shown units_bytes(uint64_t bytes);
struct shown units_duration(uint64_t ns);
struct shown units_count(uint64_t count);
