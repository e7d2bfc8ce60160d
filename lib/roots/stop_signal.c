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

static struct displaced_action displaced;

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
  interrupted_call_resume(info->si_value.sival_ptr, context);
}

bool stop_signal_install(void) {
  return os_signal_take_over(STOP_SIGNAL, handle, &displaced);
}

long stop_signal_send(int pid, struct host_thread *thread) {
  siginfo_t info = {.si_signo = STOP_SIGNAL, .si_code = SI_TIMER};
  info.si_timerid = OWN_TIMER_ID;
  info.si_value.sival_ptr = thread;
  return OS_SYSCALL(SYS_rt_tgsigqueueinfo, pid, LOAD_RELAXED(&thread->tid), STOP_SIGNAL, &info);
}

void stop_signal_host_action(const struct os_action *action, struct os_action *old) {
  stop_signal_install();
  struct os_action previous = displaced_load(&displaced);
  if (action) displaced_store(&displaced, action);
  if (old) *old = previous;
}
