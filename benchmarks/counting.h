/* Makes a build of the library count its locks and its atomic read-modify-writes, by site, and list them on
 * standard error at exit. sharing.py has the compiler put this before every file; the product never sees it.
 */
#pragma once

/* Only the library's files have the version. */
#if defined(GLEANER_VERSION) && !defined(__ASSEMBLER__)

/* First, so that a lock counts once and not by the operations that it is made of. */
#include "os/lock.h"

#include <stdio.h>

struct __attribute__((aligned(32))) counted_site {
  const char *file, *what;
  uint64_t count;
};

extern HIDDEN struct counted_site counted_first[] __asm__("__start_counted_sites") __attribute__((weak));
extern HIDDEN struct counted_site counted_end[] __asm__("__stop_counted_sites") __attribute__((weak));
HIDDEN __attribute__((weak)) bool counted_are_listed;

__attribute__((destructor)) static void counted_list(void) {
  if (counted_are_listed) return;
  counted_are_listed = true;
  for (const struct counted_site *site = counted_first; site < counted_end; site++)
    if (site->count) dprintf(2, "counted\t%s\t%s\t%lu\n", site->file, site->what, site->count);
}

#define COUNTED(text, operation)                                                                             \
  ({                                                                                                         \
    static struct counted_site counted_here __attribute__((section("counted_sites"))) = {__FILE__, text, 0}; \
    __atomic_add_fetch(&counted_here.count, 1, __ATOMIC_RELAXED);                                            \
    operation;                                                                                               \
  })

#define lock_take(lock, rank) COUNTED(#rank, lock_take(lock, rank))
#define lock_try(lock, rank) COUNTED(#rank, lock_try(lock, rank))

/* In gcc's <stdatomic.h>, every other form of each operation is defined by one of these. */
#define __atomic_fetch_add(place, ...) COUNTED(#place, __atomic_fetch_add(place, __VA_ARGS__))
#define __atomic_fetch_sub(place, ...) COUNTED(#place, __atomic_fetch_sub(place, __VA_ARGS__))
#define __atomic_fetch_and(place, ...) COUNTED(#place, __atomic_fetch_and(place, __VA_ARGS__))
#define __atomic_fetch_or(place, ...) COUNTED(#place, __atomic_fetch_or(place, __VA_ARGS__))
#define __atomic_fetch_xor(place, ...) COUNTED(#place, __atomic_fetch_xor(place, __VA_ARGS__))
#undef atomic_exchange_explicit
#undef atomic_compare_exchange_strong_explicit
#undef atomic_compare_exchange_weak_explicit
#define atomic_exchange_explicit(place, ...) COUNTED(#place, __atomic_exchange_n(place, __VA_ARGS__))
#define atomic_compare_exchange_strong_explicit(place, expected, value, ...)                                 \
  COUNTED(#place, __atomic_compare_exchange_n(place, expected, value, false, __VA_ARGS__))
#define atomic_compare_exchange_weak_explicit atomic_compare_exchange_strong_explicit

#endif
