/* The registers of the thread that collects. Those of other threads are saved when they stop. */
#pragma once

#define UNW_LOCAL_ONLY
#include <libunwind.h>

struct registers {
  unw_context_t context;
};

/* Saves every register that a caller can have a value in, on the caller's stack. Only this one routine of
 * libunwind is linked; it takes no lock and makes no system call. */
#define REGISTERS_SAVE(registers) unw_getcontext(&(registers)->context)
