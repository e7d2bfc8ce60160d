/* The only pointer is a thread's GS base, which the kernel keeps. */
#include "hazard.h"

#include <asm/prctl.h>
#include <sys/syscall.h>

int arch_prctl(int operation, void *address);

CASE(through_libc) {
  CHECK(arch_prctl(ARCH_SET_GS, witness_new()) == 0);
  witnesses_survive();
}

CASE(through_syscall_function) {
  CHECK(syscall(SYS_arch_prctl, ARCH_SET_GS, witness_new()) == 0);
  witnesses_survive();
}
