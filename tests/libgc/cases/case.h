/* Small programs written against libgc's own headers. Each must pass, and print the same, on both libraries.
 */
#pragma once

#define GC_THREADS
#include <gc/gc.h>
#include <stdbool.h>
#include <stddef.h>

#define NOINLINE __attribute__((noinline))

/* Both collectors are conservative, so of so many dead blocks only MOST need be found dead. */
enum { MANY = 1000, MOST = 900 };

struct test_case {
  const char *name;
  void (*run)(void);
};

/* A case starts the collector itself, since some settings must come before that. */
#define CASE(name)                                                                                           \
  static void name(void);                                                                                    \
  __attribute__((used, section("cases"))) static const struct test_case case_##name = {#name, name};         \
  static void name(void)

#define REQUIRE(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))
_Noreturn void fail(const char *file, int line, const char *condition);

/* Collects, with the dead part of the stack wiped. */
void collect(void);
/* Collects, and then overwrites whatever small blocks that freed. */
void collect_and_reuse(void);

/* A block whose contents tell its number, and change if it is reclaimed. */
void *witness(size_t number);
bool is_witness(const void *block, size_t number);

/* The number of links that have been cleared. */
size_t cleared(void *const *links, size_t count);
/* Room for so many pointers that no collector sees. */
void **unseen(size_t count);

/* A finalizer that adds one to the size_t at `counter`. */
void count_call(void *block, void *counter);
