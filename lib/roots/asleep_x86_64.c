/* asleep_call on x86-64: saves the registers that a call preserves, where a scan of the stack finds them. */
#include "roots/asleep.h"

#include <unwind.h>

/* Cancellation unwinds through the call. A personality routine hears of that without linking libgcc. */
HIDDEN _Unwind_Reason_Code asleep_personality(void);
__attribute__((used)) _Unwind_Reason_Code asleep_personality(void) {
  asleep_end();
  return _URC_CONTINUE_UNWIND;
}

/* What asleep_call pushes, from the lowest address. */
struct saved {
  uintptr_t arguments, r15, r14, r13, r12, rbp, rbx, return_address;
};

struct stopped_thread asleep_describe(uintptr_t frame) {
  const struct saved *saved = (const struct saved *)frame;
  return (struct stopped_thread){.ip = saved->return_address,
                                 .sp = (uintptr_t)(saved + 1),
                                 .bp = saved->rbp,
                                 .registers = {{(uintptr_t)&saved->r15, (uintptr_t)&saved->return_address}}};
}

__asm__(".text\n"
        ".globl asleep_call\n"
        ".hidden asleep_call\n"
        ".type asleep_call, @function\n"
        ".p2align 4\n"
        "asleep_call:\n"
        "  .cfi_startproc\n"
        "  .cfi_personality 0x1b, asleep_personality\n" /* a 32-bit offset from here */
        "  .irp saved, rbx, rbp, r12, r13, r14, r15, rsi\n"
        "  push %\\saved\n"
        "  .cfi_adjust_cfa_offset 8\n"
        "  .cfi_rel_offset %\\saved, 0\n"
        "  .endr\n"
        "  mov %rdi, %rbx\n"
        "  mov %rsp, %rdi\n"
        "  call asleep_begin\n"
        "  mov (%rsp), %rax\n"
        "  mov (%rax), %rdi\n"
        "  mov 8(%rax), %rsi\n"
        "  mov 16(%rax), %rdx\n"
        "  mov 24(%rax), %rcx\n"
        "  mov 32(%rax), %r8\n"
        "  mov 40(%rax), %r9\n"
        "  xor %eax, %eax\n" /* no vector arguments, should the function be variadic */
        "  call *%rbx\n"
        "  mov %rax, %rbx\n"
        "  call asleep_end\n"
        "  mov %rbx, %rax\n"
        "  mov 48(%rsp), %rbx\n"
        "  add $56, %rsp\n"
        "  .cfi_adjust_cfa_offset -56\n"
        "  .irp saved, rbx, rbp, r12, r13, r14, r15, rsi\n"
        "  .cfi_restore %\\saved\n"
        "  .endr\n"
        "  ret\n"
        "  .cfi_endproc\n"
        ".size asleep_call, . - asleep_call\n");
