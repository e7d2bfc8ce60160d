/* The explicit write barrier. Include gleaner.h, not this.
 *
 * A program that tells the collector about its stores needs no page protection, and its pauses do not grow
 * with its heap. It calls gleaner_use_barrier once, and thereby promises this for all of its code:
 *
 *   Every write to memory that may hold a pointer to a collected block goes through the functions below. That
 *   includes static data, registered ranges, and writing NULL or a number over a pointer. Only variables on a
 *   thread's own stack that no other thread reads are exempt.
 *
 * A coroutine's stack is not exempt, so a program that switches stacks cannot make the promise.
 *
 * A write that breaks the promise can get a live block freed. GLEANER_TRACKER=barrier with GLEANER_VERIFY=1
 * finds such writes. The functions work with every tracker, and all but gleaner_use_barrier are
 * async-signal-safe. */
#ifndef GLEANER_BARRIER_H
#define GLEANER_BARRIER_H

#ifdef __cplusplus
extern "C" {
#endif

/* These three are for the inline functions. The flag is 0 only while no store needs to be reported. */
GLEANER_API extern volatile int gleaner_barrier_flag;
GLEANER_API int gleaner_barrier_declare(volatile int *flag);
GLEANER_API void gleaner_barrier_report(const void *old_value, const void *new_value);

typedef const void *__attribute__((__may_alias__)) gleaner_slot;

/* Makes the promise, from now on. Returns whether cycles will use the barrier. They do not where other code
 * that knows nothing of it shares the heap, as when gleaner is also preloaded or serves libgc's interface,
 * nor if GLEANER_TRACKER names another tracker. */
static inline int gleaner_use_barrier(void) {
  return gleaner_barrier_declare(&gleaner_barrier_flag);
}

/* Stores a pointer, or any other word, in the aligned variable that `slot` points to. Other threads may read
 * the variable meanwhile, and see what was written before the store. If several may write to it at once, they
 * need a lock or one of the next two functions. */
static inline void gleaner_store(void *slot, const void *value) {
  const void *old = *(volatile gleaner_slot *)slot;
  if (__builtin_expect(gleaner_barrier_flag, 0)) gleaner_barrier_report(old, value);
  __atomic_store_n((gleaner_slot *)slot, value, __ATOMIC_RELEASE);
  /* If marking begins between the test and the store, it finds the old value in a register. */
  __asm__ __volatile__("" : : "r"(old) : "memory");
}

/* If the variable holds *expected, replaces it and returns 1. Otherwise puts what it holds in *expected,
 * which must be a local variable, and returns 0. Atomic, and sequentially consistent. */
static inline int gleaner_compare_and_swap(void *slot, void *expected, const void *value) {
  const void *old = *(volatile gleaner_slot *)expected;
  if (__builtin_expect(gleaner_barrier_flag, 0)) gleaner_barrier_report(old, value);
  if (__atomic_compare_exchange_n((gleaner_slot *)slot, &old, value, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST))
    return 1;
  *(gleaner_slot *)expected = old;
  return 0;
}

/* Replaces what the variable holds, and returns that. Atomic, and sequentially consistent. */
static inline void *gleaner_exchange(void *slot, const void *value) {
  void *old = __atomic_load_n((void **)slot, __ATOMIC_RELAXED);
  while (!gleaner_compare_and_swap(slot, &old, value)) continue;
  return old;
}

/* As memmove and as memset to zero, for memory that may hold pointers. They return `to`. */
GLEANER_API void *gleaner_copy(void *to, const void *from, size_t bytes);
GLEANER_API void *gleaner_clear(void *to, size_t bytes);

#ifdef __cplusplus
}
#endif

#endif
