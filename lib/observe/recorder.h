/* What is recorded about blocks: labels in the mode `leaks`, and samples for a profile. recorder.c defines
 * the allocation hooks of collect/observer.h. */
#pragma once

#include "base/bits.h"
#include "base/options.h"

struct recorder {
  bool labels;  /* blocks have them; fixed */
  bool stacks;  /* and they name stacks: this process is to be reported on */
  bool samples; /* fixed */
  unsigned generation;
  uintptr_t exit_function; /* libc's */
  _Atomic bool any_ignored;
};

extern HIDDEN struct recorder recorder;

/* While it is not zero, the thread's new blocks are never reported. */
extern HIDDEN THREAD_LOCAL unsigned recorder_ignoring;

void recorder_start(const struct options *options);
void recorder_after_fork_in_child(void);

/* The block that an address lies in is never reported. */
void recorder_ignore(const void *address);
