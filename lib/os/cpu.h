/* What depends on the processor, apart from the scan kernels and signal contexts. */
#pragma once

#include "base/bits.h"

#include <emmintrin.h>

/* Of a pointer that has no tag. */
enum { ADDRESS_BITS = 47 };

#define OS_PAGE_BYTES (4 * KIB)
#define OS_HUGE_PAGE_BYTES (2 * MIB)
/* A function may use so much below its stack pointer. */
#define CPU_RED_ZONE_BYTES 128

ALWAYS_INLINE void cpu_relax(void) {
  _mm_pause();
}

ALWAYS_INLINE uint64_t cpu_ticks(void) {
  return __builtin_ia32_rdtsc();
}

/* One bit for each of 16 bytes: whether it equals `value`. */
ALWAYS_INLINE unsigned cpu_bytes_equal(const void *bytes, uint8_t value) {
  return (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(_mm_loadu_si128(bytes), _mm_set1_epi8((char)value)));
}

/* One bit for each of 16 bytes: whether it equals `value` but for its top bit. */
ALWAYS_INLINE unsigned cpu_bytes_equal_low7(const void *bytes, uint8_t value) {
  __m128i low = _mm_and_si128(_mm_loadu_si128(bytes), _mm_set1_epi8(0x7f));
  return (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(low, _mm_set1_epi8((char)value)));
}

/* The top bits of 16 bytes. */
ALWAYS_INLINE unsigned cpu_bytes_top_bits(const void *bytes) {
  return (unsigned)_mm_movemask_epi8(_mm_loadu_si128(bytes));
}

bool cpu_has_avx2(void);
bool cpu_has_avx512(void);

/* Calls `function` on another stack, whose top is 16-byte aligned. */
void cpu_call_on_stack(void (*function)(void *), void *argument, void *stack_top);

/* The clone call, with `function` run in the new thread, which then exits. Returns as os_syscall6 does. */
long cpu_clone(unsigned long flags, void *stack_top, _Atomic uint32_t *tid, void *thread_pointer,
               void (*function)(void *), void *argument);

/* Lays out what compiled code expects at the thread pointer. Thread-local variables lie below it. */
enum { CPU_THREAD_BLOCK_BYTES = 4096 };
void cpu_init_thread_block(void *thread_pointer);
