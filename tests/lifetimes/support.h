/* What the programs of this folder share. */
#pragma once

#include "collect/lifetime/lifetime.h"

#include <gleaner.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { STATUS_WRONG = 3 };

#define REQUIRE(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))
_Noreturn void fail(const char *file, int line, const char *condition);

/* Under the barrier, every pointer that goes to a block or a static variable must go through this. */
#define STORE(place, value) gleaner_store((void *)&(place), value)

/* A thread whose stack is unmapped when it is joined. The first thread touches blocks only through these, so
 * no stale word keeps one alive, and a test can say exactly what a cycle must find. */
struct apart {
  pthread_t thread;
  void *stack;
};

struct apart apart_start(void *(*function)(void *), void *argument);
void apart_join(struct apart apart);
void apart(void (*function)(void));

/* A whole cycle, and the callbacks that it finds due. */
void collect(void);
uint64_t cycles(void);

void *allocate(size_t bytes);
/* Zeros that are not in the heap. */
void *map(size_t bytes);

struct test_case {
  const char *name;
  void (*run)(void);
};

#define CASE(name)                                                                                           \
  static void name(void);                                                                                    \
  __attribute__((used, section("test_cases"))) static const struct test_case case_##name = {#name, name};    \
  static void name(void)

/* A case in two steps, each on a thread apart, with `count` cycles between them. */
void around_cycles(void (*before)(void), unsigned count, void (*after)(void));

/* Callbacks that add one to the size_t that they are given. */
void count_cleanup(void *counter);
void count_finalizer(void *block, void *counter);

/* An address in a form that keeps nothing alive. */
ALWAYS_INLINE uintptr_t disguise(const void *pointer) {
  return ~(uintptr_t)pointer;
}

ALWAYS_INLINE void *reveal(uintptr_t disguised) {
  return (void *)~disguised;
}
