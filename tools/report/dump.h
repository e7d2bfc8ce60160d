/* A dump in memory, checked: every index in it is valid. base/dump_format.h describes the file. */
#pragma once

#include "array.h"
#include "base/dump_format.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* Never negative in a dump. */
struct amount {
  int64_t blocks, bytes;
};

/* Stops at the largest value, which only a forged dump can reach. */
static inline void amount_add(struct amount *sum, struct amount more) {
  if (__builtin_add_overflow(sum->blocks, more.blocks, &sum->blocks)) sum->blocks = INT64_MAX;
  if (__builtin_add_overflow(sum->bytes, more.bytes, &sum->bytes)) sum->bytes = INT64_MAX;
}

struct dump_module {
  char *path;     /* as the host had it */
  char *build_id; /* in hexadecimal, perhaps empty */
  uint64_t bias, start, end;
};

struct dump_place {
  uint32_t module; /* its index plus 1, or 0 */
  uint64_t address;
};

struct dump_stack {
  uint64_t id;
  enum dump_entry entry;
  bool cut_short;
  size_t first_place, place_count;
};

/* From here on, `stack` is an index into the dump's stacks. */
struct dump_leak {
  uint64_t address;
  int64_t bytes;
  size_t pointers_end; /* its pointers follow those of the leak before it */
  uint32_t stack;
  bool inherited;
  bool reported_elsewhere; /* set by family_drop_repeats */
};

struct dump_reachable {
  uint32_t stack;
  struct amount amount;
};

struct dump_link {
  uint32_t stack;
  int64_t bytes;
};

struct dump_chain {
  enum dump_root root;
  struct dump_place holder, code;
  int64_t thread, links_left_out;
  size_t first_link, link_count; /* at least one */
};

struct dump_samples {
  uint32_t stack;
  struct amount allocated, in_use, reclaimed;
};

struct dump {
  enum dump_kind kind;
  enum dump_occasion occasion;
  int64_t pid, parent_pid, time_ms, sample_bytes;
  uint64_t family;
  uint32_t checksum;
  ARRAY_OF(char *) arguments;  /* printable */
  ARRAY_OF(char *) incomplete; /* printable */
  ARRAY_OF(char) suppressions;
  ARRAY_OF(struct dump_module) modules;
  ARRAY_OF(struct dump_place) places;
  ARRAY_OF(struct dump_stack) stacks;
  ARRAY_OF(struct dump_leak) leaks;
  ARRAY_OF(uint64_t) pointers; /* indexes into the leaks */
  ARRAY_OF(struct dump_reachable) reachable;
  ARRAY_OF(struct dump_link) links;
  ARRAY_OF(struct dump_chain) chains;
  ARRAY_OF(struct dump_samples) samples;
};

enum { DUMP_HEADER_BYTES = DUMP_MAGIC_BYTES + 4 };

/* A complaint is the rest of a sentence about the file, such as "is empty." The caller frees it. */

/* NULL if a file that begins so is worth reading. Fewer than DUMP_HEADER_BYTES are all of the file. */
char *dump_check_header(const void *bytes, size_t size);

/* Each returns NULL and a complaint on failure. Memory is in proportion to the size, whatever the file
 * claims. */
struct dump *dump_parse(const void *bytes, size_t size, char **complaint);
FILE *dump_open(const char *path, char **complaint);
/* Closes the file, which may be the NULL of dump_open. */
struct dump *dump_read(FILE *file, char **complaint);

void dump_free(struct dump *dump);
