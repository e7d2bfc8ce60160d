/* libgc.so.1: the binary interface of libgc 8.2, in front of libgleaner. docs/libgc.md lists what it has.
 *
 * The types and numbers here are those that programs were compiled with. A test compiles every file after
 * libgc's own headers, so that each definition is held to its declaration there. */
#pragma once

#include "compat/core/services.h"

#define UNUSED __attribute__((unused))

typedef unsigned long GC_word;
typedef void *(*GC_fn_type)(void *data);
typedef void (*GC_finalization_proc)(void *block, void *data);
typedef void *(*GC_oom_func)(size_t bytes);
typedef void (*GC_warn_proc)(char *format, GC_word argument);
typedef void (*GC_abort_func)(const char *message);
typedef int (*GC_stop_func)(void);
typedef void (*plain_callback)(void);

#ifndef GC_H
enum { GC_SUCCESS, GC_DUPLICATE, GC_NO_MEMORY, GC_UNIMPLEMENTED, GC_NOT_FOUND };
#endif

/* A program may assign to these. The loader may have moved them into it, so they are never hidden. */
extern EXPORT int GC_all_interior_pointers, GC_dont_gc, GC_finalize_on_demand;
extern EXPORT GC_word GC_gc_no, GC_free_space_divisor;
extern EXPORT GC_oom_func GC_oom_fn;
extern EXPORT plain_callback GC_finalizer_notifier, GC_push_other_roots;
extern EXPORT void *GC_least_plausible_heap_addr, *GC_greatest_plausible_heap_addr;

/* Defines GC_set_NAME and GC_get_NAME for a variable. */
#define ACCESSORS(type, name, variable)                                                                      \
  EXPORT void GC_set_##name(type value) {                                                                    \
    __atomic_store_n(&(variable), value, __ATOMIC_RELEASE);                                                  \
  }                                                                                                          \
  GETTER(type, name, variable)

#define GETTER(type, name, variable)                                                                         \
  EXPORT type GC_get_##name(void) {                                                                          \
    return CURRENT(variable);                                                                                \
  }

#define CURRENT(variable) __atomic_load_n(&(variable), __ATOMIC_ACQUIRE)

/* start.c */

/* Before the start only the two fast paths are valid, and they lead to it. */
extern HIDDEN struct libgc_services services;
extern HIDDEN _Atomic bool started;

void compat_start(void);

ALWAYS_INLINE const struct libgc_services *core(void) {
  if (UNLIKELY(!LOAD_ACQUIRE(&started))) compat_start();
  return &services;
}

/* Guards this library's own tables, and is held across fork. Nothing is allocated under it. */
void compat_lock(void);
void compat_unlock(void);

/* messages.c. Both go to the program's handlers. A warning's format takes one number at most. */

void compat_warn(const char *format, GC_word argument);
_Noreturn void compat_abort(const char *message);

/* control.c */

/* Starts if need be, and carries out what the program has assigned to the variables. */
void control_apply(void);
/* From now on a cycle is one stop inside a call of the program's: for callbacks that no worker may run. */
void control_keep_on_host(void);
void control_notice(enum libgc_moment moment);
void control_read_environment(void);

/* allocate.c */

/* With interior pointers on, a pointer just past what was asked for still points into the block. */
ALWAYS_INLINE size_t padded(size_t bytes) {
  return bytes + (GC_all_interior_pointers && bytes != SIZE_MAX);
}

/* NULL if memory is short, or what the program's handler gives for so many bytes. */
void *allocate_or_ask(struct libgc_request request, size_t asked_bytes);
void *allocate_slowly(size_t bytes, enum libgc_form form);
void *allocate_form(size_t bytes, enum libgc_form form);

/* kinds.c */

void kinds_trace(void *block);
/* What the program may use of a block. */
size_t kinds_usable_bytes(struct libgc_block block);
/* A new block that is traced as a custom one is. */
void *kinds_allocate_like(struct libgc_block block, size_t bytes);

/* lifetimes.c: runs the finalizers that are due, or tells the program of them. */
void finalizers_attend(void);

/* roots.c: calls the program's GC_push_other_roots. */
void roots_push_others(void);

/* statistics.c */
void statistics_end_cycle(void);

/* threads.c */
void threads_start(void);
