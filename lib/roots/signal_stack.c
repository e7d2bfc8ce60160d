/* Alternate signal stacks. Ours are ordinary mappings, so the registers saved on them are roots. */
#include "roots/signal_stack.h"

#include "os/confine.h"
#include "os/cpu.h"
#include "os/memory.h"
#include "os/syscall.h"
#include "os/thread.h"
#include "roots/asleep.h"

#include <sys/mman.h>

/* Roomy, since handlers of the host's that ask for an alternate stack run on it too. */
enum { OWN_STACK_BYTES = 256 * 1024, OWN_HANDLER_BYTES = 1024, HOST_HANDLER_BYTES = 4096 };

static THREAD_LOCAL struct {
  bool wanted;
  bool cramped; /* the host's has no room for a stop signal on top of a handler */
  void *own;
  stack_t hosts; /* as last set, with no size if there is none. Also the root for that stack. */
} stacks;

static bool find_own(void) {
  struct host_thread *thread = asleep_own_record();
  if (!thread || os_confined()) return false;
  if (!thread->signal_stack) {
    char *memory = os_map(OS_PAGE_BYTES + OWN_STACK_BYTES);
    if (!memory) return false;
    OS_SYSCALL(SYS_mprotect, memory, OS_PAGE_BYTES, PROT_NONE);
    thread->signal_stack = memory + OS_PAGE_BYTES;
  }
  stacks.own = thread->signal_stack;
  return true;
}

static void install(void *own) {
  OS_SYSCALL(SYS_sigaltstack, (&(stack_t){.ss_sp = own, .ss_size = OWN_STACK_BYTES}), NULL);
}

static bool runs_on(const stack_t *stack) {
  return (uintptr_t)__builtin_frame_address(0) - (uintptr_t)stack->ss_sp < stack->ss_size;
}

void signal_stack_provide(void) {
  if (stacks.wanted || os_confined()) return;
  stacks.wanted = true;
  stack_t current = {0};
  if (OS_SYSCALL(SYS_sigaltstack, NULL, &current) == 0 && (current.ss_flags & SS_DISABLE) && find_own())
    install(stacks.own);
}

long signal_stack_host_call(const stack_t *stack, stack_t *old) {
  stack_t previous = stacks.hosts;
  long error = OS_SYSCALL(SYS_sigaltstack, stack, old);
  if (error) return error;
  if (old && stacks.own && old->ss_sp == stacks.own) {
    previous.ss_flags = previous.ss_size ? old->ss_flags | (runs_on(&previous) ? SS_ONSTACK : 0) : SS_DISABLE;
    *old = previous;
  }
  /* A child of vfork has its own setting in the kernel, but our variables. */
  if (!stack || asleep_borrowers) return 0;
  OS_SYSCALL(SYS_sigaltstack, NULL, &stacks.hosts);
  size_t bytes = stacks.hosts.ss_size;
  stacks.cramped = bytes && bytes < 2 * os_signal_frame_bytes() + HOST_HANDLER_BYTES && find_own();
  /* The kernel accepts stacks too small for today's registers, and kills at the first signal on one. */
  bool unusable = stacks.cramped && bytes < os_signal_frame_bytes() + OWN_HANDLER_BYTES;
  if (unusable || (!bytes && stacks.wanted && find_own())) install(stacks.own);
  return 0;
}

/* The kernel refuses the change from the stack that is being replaced. It undoes it when the handler returns.
 */
void signal_stack_before_handler(const ucontext_t *context) {
  if (!stacks.cramped || context->uc_stack.ss_sp == stacks.own || !runs_on(&context->uc_stack)) return;
  if (os_confined() || asleep_borrowers) return;
  uint64_t mask = os_block_signals();
  cpu_call_on_stack(install, stacks.own, (char *)stacks.own + OWN_STACK_BYTES);
  os_restore_signals(mask);
}
