/* Signal dispositions and contexts on x86-64. */
#include "os/signals.h"

#include "os/memory.h"
#include "os/syscall.h"
#include "os/thread.h"

#include <string.h>
#include <unistd.h>

enum { HAS_RESTORER = 0x04000000, SYSCALL_BYTES = 2, FAULT_BY_WRITE = 2 };

/* Unwinders know a signal frame by these very instructions, if no unwind table covers the byte before them.
 * Debuggers know it by the name. */
HIDDEN void __restore_rt(void);
__asm__(".text\n"
        "  nop\n"
        ".type __restore_rt, @function\n"
        "__restore_rt:\n"
        "  movq $15, %rax\n" /* rt_sigreturn */
        "  syscall\n"
        ".size __restore_rt, . - __restore_rt\n");

long os_signal_action(int number, const struct os_action *action, struct os_action *old) {
  return OS_SYSCALL(SYS_rt_sigaction, number, action, old, sizeof(uint64_t));
}

bool os_signal_take_over(int number, signal_handler *handler, struct displaced_action *displaced) {
  const struct os_action own = {.handler = (uintptr_t)handler,
                                .flags = SA_SIGINFO | SA_ONSTACK | SA_RESTART | HAS_RESTORER,
                                .restorer = (uintptr_t)__restore_rt,
                                .mask = UINT64_MAX};
  struct os_action old = {0};
  if (os_signal_action(number, NULL, &old) != 0) return false;
  if (old.handler == own.handler) return true;
  /* Once before, for a signal that comes at once, and once after, for a handler installed in between. */
  displaced_store(displaced, &old);
  if (os_signal_action(number, &own, &old) != 0) return false;
  if (old.handler != own.handler) displaced_store(displaced, &old);
  return true;
}

uint64_t os_block_signals_except(int number) {
  uint64_t set = ~signal_bit(number);
  uint64_t old = 0;
  OS_SYSCALL(SYS_rt_sigprocmask, SIG_BLOCK, &set, &old, sizeof set);
  return old;
}

bool os_unblock_signal(int number) {
  uint64_t set = signal_bit(number);
  uint64_t old = 0;
  OS_SYSCALL(SYS_rt_sigprocmask, SIG_UNBLOCK, &set, &old, sizeof set);
  return old & set;
}

void os_signal_take_default(int number) {
  os_signal_action(number, &(struct os_action){0}, NULL);
  OS_SYSCALL(SYS_tgkill, os_pid(), os_tid(), number);
}

size_t os_signal_frame_bytes(void) {
  return (size_t)sysconf(_SC_MINSIGSTKSZ);
}

/* The kernel's context ends with a mask of one word. */
bool context_is_signal_frame(const siginfo_t *info, const void *context) {
  return (uintptr_t)info - (uintptr_t)context == offsetof(ucontext_t, uc_sigmask) + sizeof(uint64_t);
}

struct code_place context_place(const ucontext_t *context) {
  const greg_t *registers = context->uc_mcontext.gregs;
  return (struct code_place){(uintptr_t)registers[REG_RIP], (uintptr_t)registers[REG_RSP]};
}

uintptr_t context_frame_pointer(const ucontext_t *context) {
  return (uintptr_t)context->uc_mcontext.gregs[REG_RBP];
}

struct range context_general_registers(const ucontext_t *context) {
  const greg_t *registers = context->uc_mcontext.gregs;
  return (struct range){(uintptr_t)registers, (uintptr_t)&registers[REG_RIP]};
}

/* The kernel describes the extended state in the last bytes of the old, fixed area. */
struct range context_vector_registers(const ucontext_t *context) {
  uintptr_t start = (uintptr_t)context->uc_mcontext.fpregs;
  if (!start) return (struct range){0};
  uintptr_t fixed_end = start + sizeof *context->uc_mcontext.fpregs;
  const struct _fpx_sw_bytes *extension = (const struct _fpx_sw_bytes *)fixed_end - 1;
  return (struct range){start,
                        extension->magic1 == FP_XSTATE_MAGIC1 ? start + extension->xstate_size : fixed_end};
}

uint64_t context_mask(const ucontext_t *context) {
  return context->uc_sigmask.__val[0];
}

bool context_fault_is_write(const ucontext_t *context) {
  return context->uc_mcontext.gregs[REG_ERR] & FAULT_BY_WRITE;
}

/* The syscall instruction leaves the address after itself in rcx. */
bool context_call_failed(const ucontext_t *context) {
  const greg_t *registers = context->uc_mcontext.gregs;
  return registers[REG_RAX] == -EINTR && registers[REG_RCX] == registers[REG_RIP];
}

/* With such a prefix, the instruction would be about r8. */
static bool may_extend_register(uint8_t byte) {
  return (byte & 0xf1) == 0x41;
}

/* The length of a load from the stack to a register other than rax that ends here, or 0. */
static size_t reload_bytes(const uint8_t *end) {
  if (end[-4] != 0x8b || (end[-3] & 0xc7) != 0x44 || end[-3] == 0x44 || end[-2] != 0x24) return 0;
  return (end[-5] & 0xf3) == 0x40 ? 5 : 4;
}

static long number_loaded_before(uintptr_t after_call) {
  enum { MOST_RELOADS = 6 };
  uint8_t code[8 + 5 * MOST_RELOADS] = {0};
  if (os_copy_safely(os_tid(), code, (struct range){after_call - sizeof code, after_call}) != sizeof code)
    return -1;
  const uint8_t *end = code + sizeof code - SYSCALL_BYTES;
  if (memcmp(end, "\x0f\x05", SYSCALL_BYTES) != 0) return -1;
  /* At a cancellation point glibc fetches the arguments back after it has loaded the number. */
  for (int i = 0; i < MOST_RELOADS; i++) end -= reload_bytes(end);
  /* xor %eax, %eax */
  if (memcmp(end - 2, "\x31\xc0", 2) == 0 && !may_extend_register(end[-3])) return 0;
  /* mov $number, %eax */
  if (end[-5] == 0xb8 && !end[-2] && !end[-1] && !may_extend_register(end[-6])) return end[-4] | end[-3] << 8;
  return -1;
}

bool context_failed_call(const ucontext_t *context, struct system_call *call) {
  if (!context_call_failed(context)) return false;
  const greg_t *registers = context->uc_mcontext.gregs;
  *call = (struct system_call){number_loaded_before((uintptr_t)registers[REG_RIP]),
                               {registers[REG_RDI], registers[REG_RSI], registers[REG_RDX],
                                registers[REG_R10], registers[REG_R8], registers[REG_R9]}};
  return call->number >= 0;
}

void context_set_result(ucontext_t *context, long result) {
  context->uc_mcontext.gregs[REG_RAX] = result;
}

long context_restarting_call(const ucontext_t *context) {
  const greg_t *registers = context->uc_mcontext.gregs;
  return registers[REG_RCX] == registers[REG_RIP] + SYSCALL_BYTES ? registers[REG_RAX] : -1;
}

void context_fail_restarting_call(ucontext_t *context) {
  context->uc_mcontext.gregs[REG_RIP] += SYSCALL_BYTES;
  context_set_result(context, -EINTR);
}
