/* Wrappers of the functions that can have no frame of their own: they return twice, or on another stack, or
 * look at who called them. */
#include "wrapper.h"

#include "deep_binding.h"
#include "roots/signal_stack.h"
#include "track/protection.h"

#include <setjmp.h>

/* Calls `before_FUNCTION` with the first two arguments, and jumps to the function that it returns. */
#define WRAP_BY_JUMP(function, action)                                                                       \
  WRAPPED(function, "");                                                                                     \
  HIDDEN word_function *before_##function(void *first, void *second);                                        \
  __attribute__((used)) word_function *before_##function(void *first, void *second) {                        \
    (void)first, (void)second, (action);                                                                     \
    return wrapped_next(&wrapped_##function);                                                                \
  }                                                                                                          \
  __asm__(".text\n"                                                                                          \
          ".globl " #function "\n"                                                                           \
          ".type " #function ", @function\n" #function ":\n"                                                 \
          "  .cfi_startproc\n"                                                                               \
          "  endbr64\n"                                                                                      \
          "  .irp saved, rax, rdi, rsi, rdx, rcx, r8, r9\n"                                                  \
          "  push %\\saved\n"                                                                                \
          "  .cfi_adjust_cfa_offset 8\n"                                                                     \
          "  .endr\n"                                                                                        \
          "  call before_" #function "\n"                                                                    \
          "  mov %rax, %r11\n"                                                                               \
          "  .irp saved, r9, r8, rcx, rdx, rsi, rdi, rax\n"                                                  \
          "  pop %\\saved\n"                                                                                 \
          "  .cfi_adjust_cfa_offset -8\n"                                                                    \
          "  .endr\n"                                                                                        \
          "  jmp *%r11\n"                                                                                    \
          "  .cfi_endproc\n"                                                                                 \
          ".size " #function ", . - " #function "\n");

/* The kernel saves the signal mask there. */
ALWAYS_INLINE void keep_saved(const void *context, size_t bytes) {
  if (UNLIKELY(track_mprotect_in_use()))
    protection_keep((struct range){(uintptr_t)context, (uintptr_t)context + bytes});
}

ALWAYS_INLINE void open_fault_signal(ucontext_t *context) {
  if (UNLIKELY(track_mprotect_in_use()) && context && sigismember(&context->uc_sigmask, SIGSEGV))
    sigdelset(&context->uc_sigmask, SIGSEGV);
}

static void note_stack(const ucontext_t *context) {
  if (context->uc_stack.ss_size <= TINY_STACK_BYTES) signal_stack_provide();
  if (track_mprotect_in_use()) protection_keep(protection_block_at((uintptr_t)context->uc_stack.ss_sp));
}

WRAP_BY_JUMP(dlopen, deep_binding_prepare())
WRAP_BY_JUMP(dlmopen, deep_binding_prepare())
WRAP_BY_JUMP(getcontext, keep_saved(first, sizeof(ucontext_t)))
WRAP_BY_JUMP(setcontext, open_fault_signal(first))
WRAP_BY_JUMP(swapcontext, (keep_saved(first, sizeof(ucontext_t)), open_fault_signal(second)))
WRAP_BY_JUMP(makecontext, note_stack(first))
WRAP_BY_JUMP(setjmp, keep_saved(first, sizeof(sigjmp_buf)))
WRAP_BY_JUMP(__sigsetjmp, keep_saved(first, (int)(long)second ? sizeof(sigjmp_buf) : 0))

/* The child runs on this stack and with these thread-local variables until it ends or calls exec, and
 * overwrites the return address. So that waits in a register, as it does in libc's own vfork. */
__asm__(".text\n"
        ".globl vfork\n"
        ".type vfork, @function\n"
        "vfork:\n"
        "  .cfi_startproc\n"
        "  endbr64\n"
        "  mov asleep_borrowers@gottpoff(%rip), %rsi\n"
        "  incl %fs:(%rsi)\n"
        "  pop %rdi\n"
        "  .cfi_adjust_cfa_offset -8\n"
        "  .cfi_register %rip, %rdi\n"
        "  mov $58, %eax\n" /* vfork */
        "  syscall\n"
        "  push %rdi\n"
        "  .cfi_adjust_cfa_offset 8\n"
        "  .cfi_restore %rip\n"
        "  test %eax, %eax\n"
        "  jz 1f\n"
        "  decl %fs:(%rsi)\n"
        "1:\n"
        "  mov %rax, %rdi\n"
        "  jmp spawning_after_vfork\n"
        "  .cfi_endproc\n"
        ".size vfork, . - vfork\n");
