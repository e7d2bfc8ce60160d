/* Where the collector benchmarks get memory: from malloc, freed only WITH_FREE, from libgc WITH_BOEHM, or
 * from gleaner.h WITH_BARRIER. */
#pragma once

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef WITH_FREE
static const bool MEMORY_IS_FREED = true;
#else
static const bool MEMORY_IS_FREED = false;
#endif

static inline _Noreturn void memory_fail(const char *reason) {
  fprintf(stderr, "%s\n", reason);
  exit(EXIT_FAILURE);
}

#ifdef WITH_BOEHM
#define GC_THREADS
#include <gc.h>
#include <unistd.h>
#define ALLOCATE GC_MALLOC

/* Left alone, libgc marks in parallel only once the program has started a thread. */
static inline void memory_start(void) {
  GC_INIT();
  GC_start_mark_threads();
  if (sysconf(_SC_NPROCESSORS_ONLN) > 1 && !GC_get_parallel()) memory_fail("libgc does not mark in parallel");
}
#elif defined(WITH_BARRIER)
#include <gleaner.h>
#define ALLOCATE gleaner_malloc
#define MEMORY_STORE gleaner_store

static inline void memory_start(void) {
  if (!gleaner_use_barrier()) memory_fail("the barrier is not used");
}
#else
#define ALLOCATE malloc

static inline void memory_start(void) {}
#endif

#ifndef MEMORY_STORE
#define MEMORY_STORE(slot, value) (*(slot) = (value))
#endif

static inline void *memory_allocate(size_t bytes) {
  void *block = ALLOCATE(bytes);
  if (!block) memory_fail("out of memory");
  return block;
}
