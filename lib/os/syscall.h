/* System calls made directly: they pass no wrapper, keep errno and are no cancellation points. */
#pragma once

#include "base/compiler.h"

#include <errno.h>
#include <sys/syscall.h>

/* Returns the result, or the negated error number. Defined for each processor. */
long os_syscall6(long number, long a, long b, long c, long d, long e, long f);

#define OS_SYSCALL(...) OS_SYSCALL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define OS_SYSCALL_PADDED(number, a, b, c, d, e, f, ...)                                                     \
  os_syscall6(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
