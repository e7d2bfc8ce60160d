/* Wrappers of the calls that set handlers, masks and alternate stacks. The host reads back what it has set.
 */
#include "handlers.h"

#include "os/confine.h"
#include "roots/asleep.h"
#include "roots/signal_stack.h"
#include "roots/stop_signal.h"
#include "roots/trampolines.h"
#include "track/fault_signal.h"
#include "track/protection.h"

#include <errno.h>

/* The signals whose handlers the host believes to block SIGSEGV. */
static _Atomic uint64_t masking_faults;

static bool is_signal(int number) {
  return number >= 1 && number <= OS_LAST_SIGNAL;
}

static bool is_displaced(int number) {
  return number == SIGSEGV && fault_signal_taken();
}

static struct os_action for_kernel(struct os_action action) {
  action.handler = trampoline_for(action.handler);
  action.mask &= ~signal_bit(STOP_SIGNAL);
  if (fault_signal_taken()) action.mask &= ~signal_bit(SIGSEGV);
  return action;
}

/* After the kernel has accepted `action`. Either may be NULL. */
static void for_host(int number, const struct os_action *action, struct os_action *old) {
  uint64_t masking = LOAD_RELAXED(&masking_faults);
  if (action && fault_signal_taken() && (action->mask & signal_bit(SIGSEGV)))
    atomic_fetch_or(&masking_faults, signal_bit(number));
  else if (action && (masking & signal_bit(number)))
    atomic_fetch_and(&masking_faults, ~signal_bit(number));
  if (!old) return;
  old->handler = trampoline_target(old->handler);
  if (masking & signal_bit(number)) old->mask |= signal_bit(SIGSEGV);
}

static struct os_action from_libc(const struct sigaction *action) {
  return (struct os_action){(uintptr_t)action->sa_handler, (unsigned)action->sa_flags,
                            (uintptr_t)action->sa_restorer, action->sa_mask.__val[0]};
}

static void to_libc(struct sigaction *to, struct os_action action) {
  to->sa_handler = (sighandler_t)action.handler;
  to->sa_flags = (int)action.flags;
  to->sa_restorer = (void (*)(void))action.restorer;
  to->sa_mask.__val[0] = action.mask;
}

static long handle_sigaction(const struct call *call) {
  int number = (int)call->arguments[0];
  const struct sigaction *given = (const struct sigaction *)call->arguments[1];
  struct sigaction *old_out = (struct sigaction *)call->arguments[2];
  struct os_action action = given ? from_libc(given) : (struct os_action){0};
  struct os_action old = {0};
  if (is_displaced(number)) {
    fault_signal_host_action(given ? &action : NULL, &old);
    if (old_out) *old_out = (struct sigaction){0};
  } else {
    struct sigaction substitute = {0};
    to_libc(&substitute, for_kernel(action));
    struct call adjusted = *call;
    if (given) adjusted.arguments[1] = (long)&substitute;
    if ((int)call_plain(&adjusted) != 0) return -1;
    if (old_out) old = from_libc(old_out);
    for_host(number, given ? &action : NULL, &old);
  }
  if (old_out) to_libc(old_out, old);
  return 0;
}

long handle_rt_sigaction(const struct call *call) {
  int number = (int)call->arguments[0];
  struct os_action action = {0};
  const struct os_action *given = call->arguments[1] ? &action : NULL;
  struct os_action *old = (struct os_action *)call->arguments[2];
  if (!is_signal(number) || call->arguments[3] != sizeof action.mask ||
      (given && !call_copy_in(&action, call->arguments[1], sizeof action)))
    return call_plain(call);
  /* A child of vfork has its own dispositions, but our record of what was displaced. */
  if (number == STOP_SIGNAL && !asleep_borrowers) {
    stop_signal_host_action(given, old);
    return 0;
  }
  if (is_displaced(number)) {
    fault_signal_host_action(given, old);
    return 0;
  }
  struct os_action substitute = for_kernel(action);
  struct call adjusted = *call;
  if (given) adjusted.arguments[1] = (long)&substitute;
  if (call_plain(&adjusted) != 0) return -1;
  for_host(number, given, old);
  return 0;
}

/* `flags` are those with which libc's function installs a handler. */
static long set_handler(const struct call *call, unsigned flags) {
  int number = (int)call->arguments[0];
  struct os_action action = {.handler = (uintptr_t)call->arguments[1], .flags = flags};
  struct os_action old = {0};
  if (is_displaced(number) && action.handler != (uintptr_t)SIG_ERR) {
    fault_signal_host_action(action.handler == (uintptr_t)SIG_HOLD ? NULL : &action, &old);
    return (long)old.handler;
  }
  struct call adjusted = *call;
  adjusted.arguments[1] = (long)trampoline_for(action.handler);
  old.handler = (uintptr_t)call_plain(&adjusted);
  if (old.handler != (uintptr_t)SIG_ERR) for_host(number, &action, &old);
  return (long)old.handler;
}

static long set_lasting_handler(const struct call *call) {
  return set_handler(call, SA_RESTART);
}

static long set_handler_for_once(const struct call *call) {
  return set_handler(call, SA_RESETHAND | SA_NODEFER);
}

static long handle_sigignore(const struct call *call) {
  if (!is_displaced((int)call->arguments[0])) return call_plain(call);
  fault_signal_host_action(&(struct os_action){.handler = (uintptr_t)SIG_IGN}, NULL);
  return 0;
}

long handle_signal_mask(const struct call *call) {
  if (!track_mprotect_in_use()) return call_plain(call);
  int how = (int)call->arguments[0];
  uint64_t signals = 0;
  bool changes =
      call->by_number ? call_copy_in(&signals, call->arguments[1], sizeof signals) : call->arguments[1] != 0;
  if (changes) signals = *(const uint64_t *)call->arguments[1];
  bool named = signals & signal_bit(SIGSEGV);
  bool seemed_blocked = fault_signal_seems_blocked();
  sigset_t opened = {{signals & ~signal_bit(SIGSEGV)}};
  struct call adjusted = *call;
  if (changes && how != SIG_UNBLOCK) adjusted.arguments[1] = (long)&opened;
  long result = call_plain(&adjusted);
  if ((int)result != 0) return result;
  if (call->arguments[2] && seemed_blocked) *(uint64_t *)call->arguments[2] |= signal_bit(SIGSEGV);
  if (changes && (named || how == SIG_SETMASK)) fault_signal_set_seems_blocked(named && how != SIG_UNBLOCK);
  return result;
}

static long set_mask_the_old_way(const struct call *call) {
  long result = call_plain(call);
  if (track_mprotect_in_use()) fault_signal_reopen();
  return result;
}

long handle_sigaltstack(const struct call *call) {
  if (os_confined()) return call_plain(call);
  stack_t stack = {0};
  if (call->arguments[0] && !call_copy_in(&stack, call->arguments[0], sizeof stack))
    return call_result(-EFAULT);
  if (track_mprotect_in_use()) protection_keep(protection_block_at((uintptr_t)stack.ss_sp));
  stack_t old = {0};
  long error = signal_stack_host_call(call->arguments[0] ? &stack : NULL, &old);
  if (!error && call->arguments[1]) *(stack_t *)call->arguments[1] = old;
  return call_result(error);
}

WRAP(sigaction, "", handle_sigaction)
WRAP(__sigaction, "", handle_sigaction)
WRAP(signal, "", set_lasting_handler)
WRAP(bsd_signal, "", set_lasting_handler)
WRAP(ssignal, "", set_lasting_handler)
WRAP(sigset, "", set_lasting_handler)
WRAP(sysv_signal, "", set_handler_for_once)
WRAP(__sysv_signal, "", set_handler_for_once)
WRAP(sigignore, "", handle_sigignore)
WRAP(sigaltstack, "", handle_sigaltstack)
WRAP_FOR_TRACKER(sigprocmask, "--s", handle_signal_mask)
WRAP_FOR_TRACKER(pthread_sigmask, "--s", handle_signal_mask)
WRAP_FOR_TRACKER(sigblock, "", set_mask_the_old_way)
WRAP_FOR_TRACKER(sigsetmask, "", set_mask_the_old_way)
WRAP_FOR_TRACKER(sighold, "", set_mask_the_old_way)
