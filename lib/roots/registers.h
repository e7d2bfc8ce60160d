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

/* The return address, the stack pointer, and the six that a function keeps for its caller, bp first. */
static inline void registers_read(const struct registers *registers, uintptr_t *ip, uintptr_t *sp,
                                  uintptr_t *kept) {
  static const int kept_numbers[] = {REG_RBP, REG_RBX, REG_R12, REG_R13, REG_R14, REG_R15};
  const greg_t *values = registers->context.uc_mcontext.gregs;
  *ip = (uintptr_t)values[REG_RIP];
  *sp = (uintptr_t)values[REG_RSP];
  for (size_t i = 0; i < sizeof kept_numbers / sizeof kept_numbers[0]; i++)
    kept[i] = (uintptr_t)values[kept_numbers[i]];
}
