/* SIGSEGV under the mprotect tracker. */
#include "track/fault_signal.h"

#include "os/thread.h"
#include "roots/asleep.h"
#include "roots/trampolines.h"
#include "track/protection.h"

static struct displaced_action hosts;
static _Atomic bool taken;
static THREAD_LOCAL bool seems_blocked;

/* The host's handler may write to the heap, so SIGSEGV stays open in it. */
static void pass_on(int number, siginfo_t *info, void *context) {
  struct os_action action = displaced_load(&hosts);
  if (!signal_is_function(action.handler)) {
    bool sent = info->si_code <= 0;
    if (!sent || action.handler == (uintptr_t)SIG_DFL) os_signal_take_default(number);
    return;
  }
  if (action.flags & SA_RESETHAND) hosts.handler = (uintptr_t)SIG_DFL;
  os_restore_signals((context_mask(context) | action.mask) & ~signal_bit(number));
  trampoline_run(number, info, context, trampoline_target(action.handler));
}

static void handle(int number, siginfo_t *info, void *context) {
  bool is_write = info->si_code == SEGV_ACCERR && context_fault_is_write(context);
  if (!is_write || !protection_resolve_fault((uintptr_t)info->si_addr)) {
    pass_on(number, info, context);
    return;
  }
  /* A stack that the host has switched to by itself. The kernel writes signal frames there. */
  protection_keep(protection_block_at(context_place(context).stack));
}

bool fault_signal_install(void) {
  trampolines_exempt(handle);
  if (!os_signal_take_over(SIGSEGV, handle, &hosts)) return false;
  STORE_RELAXED(&taken, true);
  return true;
}

bool fault_signal_taken(void) {
  return LOAD_RELAXED(&taken);
}

void fault_signal_host_action(const struct os_action *action, struct os_action *old) {
  struct os_action previous = displaced_load(&hosts);
  /* A child of vfork resets its handlers, and must not reset its parent's. */
  if (action && !asleep_borrowers) displaced_store(&hosts, action);
  if (old) *old = previous;
}

bool fault_signal_seems_blocked(void) {
  return seems_blocked;
}

void fault_signal_set_seems_blocked(bool blocked) {
  if (!asleep_borrowers) seems_blocked = blocked;
}

void fault_signal_reopen(void) {
  if (os_unblock_signal(SIGSEGV)) fault_signal_set_seems_blocked(true);
}
