/* The directory of counters, which `gleaner stat` reads from outside through /proc/PID/mem. docs/formats.md
 * describes it. It is constant data, found through an ELF note, so the process does nothing to offer it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The note's description is 64 bits: the distance from itself to the directory. */
#define DIRECTORY_NOTE_NAME "gleaner"
#define DIRECTORY_NOTE_TYPE 1

/* New rows, new kinds of row and new fields at the end of either struct keep the version. */
enum { DIRECTORY_VERSION = 1 };

struct counter_directory {
  uint32_t version, row_bytes;
  uint64_t row_count;
  const struct counter_directory *self; /* tells a loaded library from a file that is merely mapped */
  const struct counter_row *rows;
  const void *started; /* 32 bits, 0 while this copy of the library is not in use */
};

enum counter_kind {
  COUNTER_TOTAL,    /* only grows */
  COUNTER_LEVEL,    /* goes up and down */
  COUNTER_OPTIONAL, /* a level that may be null */
  COUNTER_TEXT,     /* `place` holds the address of a string, or 0 for null */
  COUNTER_NAME,     /* likewise, but 0 reads as "none" */
  COUNTER_KINDS,
};

/* Each place is 64 bits. The last two may be NULL. */
struct counter_row {
  const char *name, *meaning;
  uint64_t kind;
  const void *place, *less, *at_least;
};

/* The value of a number from the contents of its three places. */
static inline uint64_t counter_combine(uint64_t place, uint64_t less, uint64_t at_least) {
  uint64_t difference = (int64_t)(place - less) > 0 ? place - less : 0;
  return difference > at_least ? difference : at_least;
}

static inline bool counter_is_null(uint64_t kind, uint64_t value) {
  return kind == COUNTER_OPTIONAL && (value == 0 || value >> 56);
}
