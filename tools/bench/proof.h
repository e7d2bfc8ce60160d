/* Proves, for one run, that an allocator served malloc in every process. */
#pragma once

#include "bench.h"

#include <sys/types.h>

struct sighting {
  pid_t pid;
  char *program;
  bool has_probe;
};

struct proof {
  char *path;   /* of the probe's records */
  char *keeper; /* whose child is not yet the program */
  ARRAY_OF(struct sighting) sightings;
};

struct proof_result {
  size_t served_programs;
  char *complaint;      /* printable, or NULL if all were served. The caller frees it. */
  bool another_library; /* served in its place */
  bool passes_to_glibc;
};

void proof_begin(struct proof *proof, const char *folder);

/* Looks at a running process, since one that has not loaded the probe leaves no record. */
void proof_observe(struct proof *proof, pid_t pid);

/* Frees the proof. */
struct proof_result proof_end(struct proof *proof, const char *library);
