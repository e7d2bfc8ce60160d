/* Clearing the registers in which a callback may have left pointers. */
#include "api/callback_thread.h"
#include "os/cpu.h"

/* No caller expects a vector register to survive a call into another file. */
NOINLINE void registers_forget(void) {
  if (cpu_has_avx512())
    __asm__ volatile(".irp n,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n"
                     "  vpxord %zmm\\n, %zmm\\n, %zmm\\n\n"
                     ".endr");
  if (cpu_has_avx2()) __asm__ volatile("vzeroupper");
  __asm__ volatile(".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n"
                   "  pxor %%xmm\\n, %%xmm\\n\n"
                   ".endr\n"
                   ".irp r,eax,ecx,edx,esi,edi,r8d,r9d,r10d,r11d\n"
                   "  xor %%\\r, %%\\r\n"
                   ".endr"
                   :
                   :
                   : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "cc");
}
