/* Hiding the stop signal from a system call that no wrapper covers.
 *
 * The kernel restarts most calls by itself. Those that fail with EINTR whatever SA_RESTART says are finished
 * from inside the handler, where the thread counts as asleep and is not signalled again. For sleeps, poll and
 * futexes the kernel remembers the deadline until the handler returns; any other timeout begins anew, once.
 *
 * EINTR-KEPT: if a handler of the host's runs too, the call ends as it would have for that handler alone. */
#include "roots/interrupted.h"

#include "os/syscall.h"
#include "os/thread.h"
#include "roots/asleep.h"

#include <time.h>

/* What a handler of the host's may need of an alternate stack that it finds in use. */
enum { HANDLER_ROOM_BYTES = 32 * 1024 };
enum { MOST_ATTEMPTS = 16 };

static THREAD_LOCAL struct {
  _Atomic unsigned handlers_run, stops;
  struct code_place failed_for_host; /* where a handler of the host's last returned to an EINTR */
  struct code_place restarting;      /* where the stop signal last left a call to be restarted */
} calls;

enum resumption { NOT_RESUMED, BY_REPEATING, BY_KERNEL_DEADLINE };

static enum resumption resumption_of(long number) {
  switch (number) {
  case SYS_nanosleep:
  case SYS_clock_nanosleep:
  case SYS_poll:
  case SYS_futex:
    return BY_KERNEL_DEADLINE;
  case SYS_pause:
  case SYS_rt_sigsuspend:
  case SYS_rt_sigtimedwait:
  case SYS_select:
  case SYS_pselect6:
  case SYS_ppoll:
  case SYS_epoll_wait:
  case SYS_epoll_pwait:
  case SYS_epoll_pwait2:
  case SYS_msgrcv:
  case SYS_msgsnd:
  case SYS_semop:
  case SYS_semtimedop:
  case SYS_io_getevents:
  case SYS_read:
  case SYS_readv:
  case SYS_write:
  case SYS_writev:
  case SYS_accept:
  case SYS_accept4:
  case SYS_connect:
  case SYS_recvfrom:
  case SYS_recvmsg:
  case SYS_recvmmsg:
  case SYS_sendto:
  case SYS_sendmsg:
  case SYS_sendmmsg:
    return BY_REPEATING;
  default:
    return NOT_RESUMED;
  }
}

/* Calls that the kernel restarts only for a handler with SA_RESTART. */
static bool restarts_on_request(long number) {
  return resumption_of(number) != NOT_RESUMED || number == SYS_wait4 || number == SYS_waitid ||
         number == SYS_openat || number == SYS_flock;
}

static bool has_room_for_handlers(const ucontext_t *context) {
  size_t depth = (uintptr_t)context - (uintptr_t)context->uc_stack.ss_sp;
  return depth >= context->uc_stack.ss_size || depth >= HANDLER_ROOM_BYTES;
}

/* An absolute sleep leaves no deadline, and older kernels would then find the one of an earlier call. */
static bool left_deadline(const struct system_call *call) {
  if (call->number == SYS_clock_nanosleep && (call->arguments[1] & TIMER_ABSTIME)) return false;
  return resumption_of(call->number) == BY_KERNEL_DEADLINE;
}

/* If a second stop signal has come, the deadline is gone and restart_syscall fails at once. */
static long finish(const struct system_call *call, const ucontext_t *context, unsigned long handlers_run) {
  const long *arguments = call->arguments;
  os_restore_signals(context_mask(context));
  long result = -EINTR;
  if (left_deadline(call)) result = OS_SYSCALL(SYS_restart_syscall);
  if (result != -EINTR || calls.handlers_run != handlers_run) return result;
  return os_syscall6(call->number, arguments[0], arguments[1], arguments[2], arguments[3], arguments[4],
                     arguments[5]);
}

/* Even a sleeper is signalled now and then: see THREAD_SUSPECT. The bound lets a timeout expire some time. */
static long finish_despite_stops(const struct system_call *call, const ucontext_t *context, bool asleep) {
  const unsigned handlers_run = calls.handlers_run;
  const long arguments[OS_CALL_ARGUMENTS] = {(long)call, (long)context, handlers_run};
  for (int attempt = 1;; attempt++) {
    unsigned stops = calls.stops;
    long result = asleep ? asleep_call((void *)finish, arguments) : finish(call, context, handlers_run);
    if (result != -EINTR || calls.handlers_run != handlers_run || calls.stops == stops ||
        attempt == MOST_ATTEMPTS)
      return result;
  }
}

void interrupted_call_resume(const struct host_thread *thread, ucontext_t *context) {
  struct code_place place = context_place(context);
  calls.stops++;
  if (restarts_on_request(context_restarting_call(context))) calls.restarting = place;
  struct system_call call;
  if (!context_failed_call(context, &call) || resumption_of(call.number) == NOT_RESUMED) return;
  if (code_place_equal(place, calls.failed_for_host)) {
    calls.failed_for_host = (struct code_place){0};
    return;
  }
  if (!has_room_for_handlers(context)) return;
  context_set_result(context, finish_despite_stops(&call, context, asleep_variables_are_own(thread)));
  interrupted_after_handler(context);
}

/* A signal that came during the stop finds the call already wound back. */
void interrupted_before_handler(int number, ucontext_t *context) {
  calls.handlers_run++;
  if (!code_place_equal(context_place(context), calls.restarting)) return;
  calls.restarting = (struct code_place){0};
  struct os_action action = {0};
  if (restarts_on_request(context_restarting_call(context)) && os_signal_action(number, NULL, &action) == 0 &&
      !(action.flags & SA_RESTART))
    context_fail_restarting_call(context);
}

void interrupted_after_handler(const ucontext_t *context) {
  if (context_call_failed(context)) calls.failed_for_host = context_place(context);
}
