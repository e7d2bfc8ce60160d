/* A process whose counters are being watched. It is neither stopped nor signalled. */
#pragma once

#include "directory.h"

#include <sys/types.h>

struct watch {
  pid_t pid;
  int folder; /* /proc/PID, which stays that process's even if its id is used again */
  int memory;
  pid_t thread; /* one that has not ended */
  counter_list counters;
  uint64_t resident_bytes;
};

/* Ends the command, with the reason and the remedy, if the counters cannot be read. */
void watch_open(struct watch *watch, pid_t pid);

/* Reads the counters again, following the process through exec. False if it has ended. */
bool watch_refresh(struct watch *watch);

void watch_close(struct watch *watch);
