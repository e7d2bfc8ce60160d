/* What the probe writes: each program that loads it appends one record to the file that the variable names.
 */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#define PROBE_NAME "libgleaner-probe.so"
#define PROBE_VARIABLE "BENCH_PROBE_FILE"

/* Two paths follow, each ending in NUL: the program, and the file that holds the malloc which it calls. */
struct probe_record {
  pid_t pid;
  bool glibc_heap_grew; /* in a call of malloc */
};
