/* Alternate signal stacks. Ours are ordinary mappings, so the registers saved on them are roots. */
#include "roots/signal_stack.h"

#include "os/confine.h"
#include "os/cpu.h"
#include "os/memory.h"
#include "os/syscall.h"
#include "roots/asleep.h"

#include <sys/mman.h>

/* Roomy, since handlers of the host's that ask for an alternate stack run on it too. */
enum { OWN_STACK_BYTES = 256 * 1024, OWN_HANDLER_BYTES = 1024 };

static THREAD_LOCAL struct {
  bool wanted;
  void *own;
  stack_t hosts; /* as last set, with no size if there is none. Also the root for that stack. */
} stacks;

static void install_own(void) {
  struct host_thread *thread = asleep_own_record();
  if (!thread || os_confined()) return;
  if (!thread->signal_stack) {
    char *memory = os_map(OS_PAGE_BYTES + OWN_STACK_BYTES);
    if (!memory) return;
    OS_SYSCALL(SYS_mprotect, memory, OS_PAGE_BYTES, PROT_NONE);
    thread->signal_stack = memory + OS_PAGE_BYTES;
  }
  stacks.own = thread->signal_stack;
  OS_SYSCALL(SYS_sigaltstack, (&(stack_t){.ss_sp = stacks.own, .ss_size = OWN_STACK_BYTES}), NULL);
}

void signal_stack_provide(void) {
  if (stacks.wanted || os_confined()) return;
  stacks.wanted = true;
  stack_t current = {0};
  if (OS_SYSCALL(SYS_sigaltstack, NULL, &current) == 0 && (current.ss_flags & SS_DISABLE)) install_own();
}

long signal_stack_host_call(const stack_t *stack, stack_t *old) {
  stack_t previous = stacks.hosts;
  long error = OS_SYSCALL(SYS_sigaltstack, stack, old);
  if (error) return error;
  if (old && stacks.own && old->ss_sp == stacks.own) {
    previous.ss_flags = previous.ss_size ? old->ss_flags : SS_DISABLE;
    *old = previous;
  }
  /* A child of vfork has its own setting in the kernel, but our variables. */
  if (!stack || asleep_borrowers) return 0;
  OS_SYSCALL(SYS_sigaltstack, NULL, &stacks.hosts);
  /* The kernel accepts stacks too small for today's registers, and kills at the first signal on one. */
  size_t bytes = stacks.hosts.ss_size;
  if (bytes ? bytes < os_signal_frame_bytes() + OWN_HANDLER_BYTES : stacks.wanted) install_own();
  return 0;
}
