/* Where the trees get their memory, and how they write to it: through malloc, or LINKED through gleaner.h
 * with its barrier. A program that is also BLIND declares the barrier and then leaves it out. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef LINKED
#include <gleaner.h>

static inline void memory_start(void) {
  gleaner_use_barrier();
}

static inline bool memory_add_roots(const void *start, size_t bytes) {
  return gleaner_add_roots(start, bytes) == 0;
}

/* Zeroed in any case. */
static inline void *memory_allocate(size_t bytes, bool zeroed, size_t alignment) {
  (void)zeroed, (void)alignment;
  return gleaner_malloc(bytes);
}

#define memory_resize gleaner_realloc
#define memory_free gleaner_free
#else
static inline void memory_start(void) {}

static inline bool memory_add_roots(const void *start, size_t bytes) {
  (void)start, (void)bytes;
  return true;
}

static inline void *memory_allocate(size_t bytes, bool zeroed, size_t alignment) {
  return zeroed ? calloc(1, bytes) : alignment ? aligned_alloc(alignment, bytes) : malloc(bytes);
}

#define memory_resize realloc
#define memory_free free
#endif

#if defined LINKED && !defined BLIND
/* Each of the ways, by turns. */
static inline void memory_store(void *to, uint64_t word) {
  void *old = NULL;
  if ((uintptr_t)to % sizeof word || word % 7 == 0)
    gleaner_copy(to, &word, sizeof word);
  else if (word % 7 == 1)
    gleaner_exchange(to, (void *)word);
  else if (word % 7 == 2)
    while (!gleaner_compare_and_swap(to, &old, (void *)word)) continue;
  else
    gleaner_store(to, (void *)word);
}

static inline void memory_fill(void *start, char byte, size_t bytes) {
  memset(gleaner_clear(start, bytes), byte, bytes);
}
#else
static inline void memory_store(void *to, uint64_t word) {
  memcpy(to, &word, sizeof word);
}

static inline void memory_fill(void *start, char byte, size_t bytes) {
  memset(start, byte, bytes);
}
#endif
