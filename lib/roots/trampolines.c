/* Trampolines before the host's signal handlers.
 *
 * TRAMPOLINE-FIXED: a trampoline leads to one handler for good, whatever the signal. So the kernel's table is
 * the only state: sigaction stays atomic, a child of vfork cannot disturb its parent, and code that has read
 * a trampoline past the wrappers may call it or put it back. */
#include "roots/trampolines.h"

#include "roots/asleep.h"
#include "roots/interrupted.h"
#include "roots/kernel_values.h"
#include "roots/signal_stack.h"

static _Atomic uintptr_t targets[TRAMPOLINE_COUNT];
static _Atomic uintptr_t exempt_handler;

static bool is_trampoline(uintptr_t handler) {
  return handler - (uintptr_t)trampoline_code < (size_t)TRAMPOLINE_COUNT * TRAMPOLINE_BYTES;
}

static bool needs_trampoline(uintptr_t handler) {
  return signal_is_function(handler) && !is_trampoline(handler) && handler != LOAD_RELAXED(&exempt_handler);
}

uintptr_t trampoline_for(uintptr_t handler) {
  if (!needs_trampoline(handler)) return handler;
  for (size_t index = 0; index < TRAMPOLINE_COUNT; index++) {
    uintptr_t target = LOAD_ACQUIRE(&targets[index]);
    if (!target && atomic_compare_exchange_strong(&targets[index], &target, handler)) target = handler;
    if (target == handler) return (uintptr_t)trampoline_code + index * TRAMPOLINE_BYTES;
  }
  return handler;
}

uintptr_t trampoline_target(uintptr_t handler) {
  if (!is_trampoline(handler)) return handler;
  return LOAD_ACQUIRE(&targets[(handler - (uintptr_t)trampoline_code) / TRAMPOLINE_BYTES]);
}

void trampolines_exempt(signal_handler *handler) {
  STORE_RELAXED(&exempt_handler, (uintptr_t)handler);
}

/* Without SA_SIGINFO the kernel passes the same arguments, but leaves `info` unfilled. */
static void note_delivery(int number, const siginfo_t *info) {
  struct os_action action = {0};
  if (kernel_values_any_queued() && os_signal_action(number, NULL, &action) == 0 &&
      (action.flags & SA_SIGINFO))
    kernel_values_signal_delivered(info);
}

void trampoline_run(int number, siginfo_t *info, void *context, uintptr_t handler) {
  signal_stack_before_handler(context);
  struct interrupted_sleep sleep = asleep_interrupt();
  uintptr_t instruction = context_place(context).instruction;
  note_delivery(number, info);
  interrupted_before_handler(number, context);
  ((signal_handler *)handler)(number, info, context);
  interrupted_after_handler(context);
  /* A handler that sends the thread elsewhere has taken it out of its blocking call. */
  if (context_place(context).instruction != instruction) sleep.was_asleep = false;
  asleep_continue(sleep);
}

/* A caller other than the kernel may pass the number alone. */
void trampoline_enter(int number, siginfo_t *info, void *context, unsigned index) {
  uintptr_t handler = LOAD_ACQUIRE(&targets[index]);
  if (context_is_signal_frame(info, context))
    trampoline_run(number, info, context, handler);
  else
    ((signal_handler *)handler)(number, info, context);
}

enum handler_survey trampolines_adopt_handler(int number) {
  struct os_action action = {0};
  if (os_signal_action(number, NULL, &action) != 0) return HANDLERS_UNCOVERED;
  if (!needs_trampoline(action.handler)) return HANDLERS_COVERED;
  action.handler = trampoline_for(action.handler);
  bool adopted = is_trampoline(action.handler) && os_signal_action(number, &action, NULL) == 0;
  return adopted ? HANDLERS_ADOPTED : HANDLERS_UNCOVERED;
}

enum handler_survey trampolines_adopt_handlers(void) {
  enum handler_survey survey = HANDLERS_COVERED;
  for (int number = 1; number <= OS_LAST_SIGNAL && survey != HANDLERS_UNCOVERED; number++) {
    /* Its handler is the stop signal's, or libc's, which touches no pointer. */
    if (number == OS_SETXID_SIGNAL) continue;
    enum handler_survey found = trampolines_adopt_handler(number);
    if (found != HANDLERS_COVERED) survey = found;
  }
  return survey;
}
