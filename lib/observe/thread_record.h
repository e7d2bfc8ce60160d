/* Reading the record that glibc keeps of a thread, at the top of its stack. */
#pragma once

#include "base/bits.h"

struct thread_record {
  uintptr_t address; /* 0 if none was found */
  int tid;           /* 0 once it has ended, and negative once it has been joined */
  bool detached;
  bool owns_mapping; /* libc made the stack, and it begins where the mapping does */
};

/* The first record at or above `from` in a mapping. */
struct thread_record thread_record_find(struct range mapping, uintptr_t from);

/* The part of a record that points to the thread's table of thread-local storage. */
enum { THREAD_RECORD_HEAD_BYTES = 16 };
