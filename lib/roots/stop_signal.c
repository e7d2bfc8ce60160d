/* The signal that stops a running thread, and its handler.
 *
 * It is sent as if from a timer, for two reasons. glibc's handler, which displaces ours at the first
 * pthread_create, ignores such a signal. And execve discards it, where any other would stay pending and kill
 * the new program. */
#include "roots/stop_signal.h"

#include "os/syscall.h"
#include "os/thread.h"
#include "roots/asleep.h"
#include "roots/interrupted.h"
#include "roots/trampolines.h"

/* The kernel gives no timer a negative id. */
enum { OWN_TIMER_ID = -0x676c6e72 };

static struct {
  _Atomic uintptr_t handler, restorer;
  _Atomic unsigned long flags;
  _Atomic uint64_t mask;
} displaced;

static void set_displaced(const struct os_action *action) {
  displaced.restorer = action->restorer;
  displaced.flags = action->flags;
  displaced.mask = action->mask;
  displaced.handler = action->handler;
}

static void pass_on(int number, siginfo_t *info, void *context) {
  uintptr_t handler = displaced.handler;
  if (handler == (uintptr_t)SIG_DFL) os_signal_take_default(number);
  if (!signal_is_function(handler)) return;
  os_restore_signals(context_mask(context) | displaced.mask | signal_bit(number));
  trampoline_run(number, info, context, handler);
}

/* The record comes with the signal: a thread made by a bare clone has no thread-local variables of its own.
 */
static void handle(int number, siginfo_t *info, void *context) {
  if (info->si_code != SI_TIMER || info->si_timerid != OWN_TIMER_ID) {
    pass_on(number, info, context);
    return;
  }
  asleep_park(info->si_value.sival_ptr, context);
  interrupted_call_resume(context);
}

bool stop_signal_install(void) {
  struct os_action old = {0};
  if (os_signal_action(STOP_SIGNAL, NULL, &old) != 0) return false;
  if (old.handler == (uintptr_t)handle) return true;
  /* Once before, for a signal that comes at once, and once after, for a handler installed in between. */
  set_displaced(&old);
  struct os_action own = os_own_action(handle);
  if (os_signal_action(STOP_SIGNAL, &own, &old) != 0) return false;
  if (old.handler != (uintptr_t)handle) set_displaced(&old);
  return true;
}

long stop_signal_send(int pid, struct host_thread *thread) {
  siginfo_t info = {.si_signo = STOP_SIGNAL, .si_code = SI_TIMER};
  info.si_timerid = OWN_TIMER_ID;
  info.si_value.sival_ptr = thread;
  return OS_SYSCALL(SYS_rt_tgsigqueueinfo, pid, LOAD_RELAXED(&thread->tid), STOP_SIGNAL, &info);
}

void stop_signal_host_action(const struct os_action *action, struct os_action *old) {
  stop_signal_install();
  struct os_action previous = {displaced.handler, displaced.flags, displaced.restorer, displaced.mask};
  if (action) set_displaced(action);
  if (old) *old = previous;
}
