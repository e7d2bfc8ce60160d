/* Finds the directory of counters in a process's memory, and reads them. All that is read is untrusted. */
#pragma once

#include "../report/array.h"
#include "observe/directory_format.h"

/* Names are lower-case words joined by underscores, and each occurs once. Strings are printable. */
struct counter {
  char *name, *meaning;
  enum counter_kind kind;
  uint64_t place, less, at_least; /* addresses in the process */
  /* As last read. */
  bool is_null;
  uint64_t number;
  char *text;
};

typedef ARRAY_OF(struct counter) counter_list;

static inline bool counter_is_text(const struct counter *counter) {
  return counter->kind == COUNTER_TEXT || counter->kind == COUNTER_NAME;
}

/* In rising order of what they tell. */
enum directory_result {
  DIRECTORY_ABSENT,
  DIRECTORY_DAMAGED,
  DIRECTORY_TOO_NEW,
  DIRECTORY_NOT_STARTED,
  DIRECTORY_FOUND,
};

/* `memory` is /proc/PID/mem, and `address` is where the start of some file is mapped. Fills the list only if
 * the result is DIRECTORY_FOUND. */
enum directory_result directory_find(int memory, uint64_t address, counter_list *counters);

/* False if the memory has gone: the process has ended or called exec. */
bool directory_read(int memory, counter_list *counters);

/* NULL if this release of the library lacks it. */
const struct counter *directory_counter(const counter_list *counters, const char *name);

void directory_free(counter_list *counters);
