/* The process's threads and descriptors, as /proc shows them. Failures are negated error numbers. */
#pragma once

#include "base/bits.h"
#include "os/file.h"

/* How many threads there are at one instant, zombies included. Needs no descriptor. */
long os_task_count(void);

/* Reports the entries of a folder whose names are numbers. While they come and go, some may be missed. */
long os_list_numbers(const char *folder, void (*visit)(void *context, int number), void *context);

/* The hexadecimal number that follows `label` in a line. False, with nothing changed, if there is none. */
bool line_hex_field(const char *line, const char *label, uint64_t *value);

struct task_status {
  char state; /* as ps shows it */
  bool serves_io_uring;
  uint64_t pending, blocked;
};

long os_task_status(int tid, struct task_status *status);

/* The id in the descriptor that libc takes for the calling thread's, or 0. Safe in a signal handler. */
int os_libc_tid(void);
