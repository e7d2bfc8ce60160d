/* Short names for the compiler's extensions and for atomic accesses. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define EXPORT __attribute__((visibility("default")))
#define HIDDEN __attribute__((visibility("hidden")))
#define CACHE_ALIGNED __attribute__((aligned(64)))

/* Initial-exec: any other model may call malloc on first use. Always zero at first, as workers assume. */
#define THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

#define LOAD_RELAXED(place) atomic_load_explicit(place, memory_order_relaxed)
#define LOAD_ACQUIRE(place) atomic_load_explicit(place, memory_order_acquire)
#define STORE_RELAXED(place, value) atomic_store_explicit(place, value, memory_order_relaxed)
#define STORE_RELEASE(place, value) atomic_store_explicit(place, value, memory_order_release)
#define ADD_RELAXED(place, value) atomic_fetch_add_explicit(place, value, memory_order_relaxed)
#define SUB_RELAXED(place, value) atomic_fetch_sub_explicit(place, value, memory_order_relaxed)
