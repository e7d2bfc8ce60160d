/* The x86-64 forms of cpu.h and of the raw system call. */
#include "os/cpu.h"
#include "os/syscall.h"

#include <sys/platform/x86.h>

long os_syscall6(long number, long a, long b, long c, long d, long e, long f) {
  register long r10 __asm__("r10") = d;
  register long r8 __asm__("r8") = e;
  register long r9 __asm__("r9") = f;
  __asm__ volatile("syscall"
                   : "+a"(number)
                   : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                   : "rcx", "r11", "memory");
  return number;
}

/* The loader has asked the processor already, which is slow in a virtual machine. */
bool cpu_has_avx2(void) {
  return CPU_FEATURE_ACTIVE(AVX2) && CPU_FEATURE_ACTIVE(BMI2) && CPU_FEATURE_ACTIVE(POPCNT);
}

bool cpu_has_avx512(void) {
  return cpu_has_avx2() && CPU_FEATURE_ACTIVE(AVX512F) && CPU_FEATURE_ACTIVE(AVX512BW);
}

__asm__(".text\n"
        ".globl cpu_call_on_stack\n"
        ".hidden cpu_call_on_stack\n"
        ".type cpu_call_on_stack, @function\n"
        "cpu_call_on_stack:\n"
        "  .cfi_startproc\n"
        "  push %rbp\n"
        "  .cfi_def_cfa_offset 16\n"
        "  .cfi_offset %rbp, -16\n"
        "  mov %rsp, %rbp\n"
        "  .cfi_def_cfa_register %rbp\n"
        "  mov %rdx, %rsp\n"
        "  mov %rdi, %rax\n"
        "  mov %rsi, %rdi\n"
        "  call *%rax\n"
        "  leave\n"
        "  .cfi_def_cfa %rsp, 8\n"
        "  ret\n"
        "  .cfi_endproc\n"
        ".size cpu_call_on_stack, . - cpu_call_on_stack\n");

__asm__(".text\n"
        ".globl cpu_clone\n"
        ".hidden cpu_clone\n"
        ".type cpu_clone, @function\n"
        "cpu_clone:\n"
        "  .cfi_startproc\n"
        "  sub $16, %rsi\n"
        "  mov %r8, (%rsi)\n"
        "  mov %r9, 8(%rsi)\n"
        "  mov %rdx, %r10\n"
        "  mov %rcx, %r8\n"
        "  mov $56, %eax\n" /* clone */
        "  syscall\n"
        "  test %rax, %rax\n"
        "  jz 1f\n"
        "  ret\n"
        "1:\n"
        "  .cfi_undefined %rip\n"
        "  xor %ebp, %ebp\n"
        "  pop %rax\n"
        "  pop %rdi\n"
        "  call *%rax\n"
        "  xor %edi, %edi\n"
        "  mov $60, %eax\n" /* exit */
        "  syscall\n"
        "  hlt\n"
        "  .cfi_endproc\n"
        ".size cpu_clone, . - cpu_clone\n");

void cpu_init_thread_block(void *thread_pointer) {
  enum { SELF_WORD = 0, DESCRIPTOR_WORD = 2, CANARY_WORD = 5 };
  uintptr_t *block = thread_pointer;
  block[SELF_WORD] = block[DESCRIPTOR_WORD] = (uintptr_t)block;
  block[CANARY_WORD] = ((const uintptr_t *)__builtin_thread_pointer())[CANARY_WORD];
}
