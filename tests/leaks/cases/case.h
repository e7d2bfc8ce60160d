/* What the leaking programs are written with. A program runs the case that its argument names, and with no
 * argument lists them. A case prints the leaks that it makes, and run_cases.py holds the report to that. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#ifdef __cplusplus
extern "C" {
#endif

#define KIB ((size_t)1024)
#define MIB (KIB * KIB)
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* GCC would otherwise still clone such a function, or merge it with its like. */
#if __has_attribute(noipa)
#define NOINLINE __attribute__((noipa))
#else
#define NOINLINE __attribute__((noinline))
#endif

struct leak_case {
  const char *file, *name;
  void (*run)(void);
};

/* Its function has the same name, and so appears under it in stacks. */
#define CASE(name)                                                                                           \
  static NOINLINE void name(void);                                                                           \
  __attribute__((used, section("leak_cases"),                                                                \
                 aligned(sizeof(void *)))) static struct leak_case entry_##name = {__FILE__, #name, name};   \
  static void name(void)

#define CHECK(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))
__attribute__((noreturn)) void fail(const char *file, int line, const char *condition);

/* The kind is "direct", "indirect" or "any". The leaks meant are those of this process whose stacks hold
 * these functions, from the innermost outwards, with " < " between them. A function may have :LINE after it.
 */
void expect(const char *kind, size_t blocks, size_t bytes, const char *functions);
#define EXPECT_DIRECT(blocks, bytes) expect("direct", blocks, bytes, __func__)

/* malloc, checked. */
void *allocate(size_t bytes);

/* Makes the compiler produce the pointer and all that was stored through it, and no more. */
static inline void use(const void *pointer) {
  __asm__ volatile("" : : "r"(pointer) : "memory");
}

/* Fills memory with copies of a pointer. */
void fill(void *memory, size_t bytes, void *pointer);

/* Wipes the dead stack below the caller and the registers that a call may change. Only for a thread that is
 * to wait in frames which would otherwise be built over stale words. */
void scrub(void);

void *map_anonymous(size_t bytes, int flags);

pthread_t thread_start(void (*function)(void));
void thread_run(void (*function)(void));
/* Starts a thread that calls park or say_parked, and waits until it has. */
void thread_start_parked(void (*function)(void));
void say_parked(void);
__attribute__((noreturn)) void park(void);

/* Runs the function in a forked child that then calls exit, and returns its wait status. */
int in_child(void (*function)(void));

/* Loads a library that was built beside the program. */
void *plugin_open(const char *name);
void *plugin_find(void *plugin, const char *symbol);

#ifdef __cplusplus
}
#endif
