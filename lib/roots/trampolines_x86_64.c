/* The entry points of the signal trampolines on x86-64. */
#include "roots/trampolines.h"

_Static_assert(TRAMPOLINE_COUNT == 512 && TRAMPOLINE_BYTES == 16, "the assembler has these numbers too");

__asm__(".text\n"
        ".globl trampoline_code\n"
        ".hidden trampoline_code\n"
        ".type trampoline_code, @function\n"
        ".p2align 4\n"
        "trampoline_code:\n"
        "  .cfi_startproc\n"
        "  .set .Lindex, 0\n"
        "  .rept 512\n"
        "  endbr64\n"
        "  mov $.Lindex, %ecx\n"
        "  jmp trampoline_enter\n"
        "  .p2align 4\n"
        "  .set .Lindex, .Lindex + 1\n"
        "  .endr\n"
        "  .cfi_endproc\n"
        ".size trampoline_code, . - trampoline_code\n");
