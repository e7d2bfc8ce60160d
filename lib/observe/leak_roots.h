/* The roots of a search for leaks: those of the collector, less what is provably dead. A stale word costs the
 * collector a little memory, but here it would hide a leak. All with the world stopped and the stacks locked.
 */
#pragma once

#include "base/dump_format.h"
#include "mark/search.h"
#include "observe/unwinder.h"
#include "roots/mappings.h"

struct leak_thread {
  int tid;
  struct frame innermost;
  struct range registers[2];
  struct range frames; /* on its own stack; empty if unwinding did not prove where they are */
};

struct leak_roots {
  struct root_list mappings;
  struct leak_thread *threads;
  size_t thread_count, thread_capacity;
  bool short_of_memory;
};

/* `own` is the caller's innermost frame if it is a thread of the host's. False if the roots cannot all be
 * found. */
bool leak_roots_find(struct leak_roots *roots, const struct frame *own);
void leak_roots_search(const struct leak_roots *roots, struct search *search);
void leak_roots_release(struct leak_roots *roots);

struct root_origin {
  enum dump_root kind;
  int tid;
  uintptr_t ip; /* of the frame that holds the root */
};

struct root_origin leak_roots_describe(const struct leak_roots *roots, uintptr_t holder);

/* Leaves gleaner's frames, and those of exit and its handlers, whose unused slots hold what the host's frames
 * did. */
void leak_roots_leave_own_frames(struct frame *frame);
