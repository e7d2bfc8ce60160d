/* Trampolines before the host's signal handlers, which keep them from running while the world is stopped. */
#pragma once

#include "os/signals.h"

/* What to give the kernel in place of a handler. Anything but a function, and any function once there are no
 * trampolines left, stands for itself. These two are safe in a signal handler. */
uintptr_t trampoline_for(uintptr_t handler);
/* The reverse. */
uintptr_t trampoline_target(uintptr_t handler);

/* What a trampoline does. */
void trampoline_run(int number, siginfo_t *info, void *context, uintptr_t handler);

enum handler_survey { HANDLERS_COVERED, HANDLERS_ADOPTED, HANDLERS_UNCOVERED };

/* Puts a trampoline before each handler that was installed past the wrappers. Says whether there was one. */
enum handler_survey trampolines_adopt_handlers(void);

/* The same for one signal, whose action no other thread may be changing. */
enum handler_survey trampolines_adopt_handler(int number);

/* Names a handler of gleaner's that needs none. */
void trampolines_exempt(signal_handler *handler);

/* For each processor: an array of entry points, of which the nth calls trampoline_enter with n. */
enum { TRAMPOLINE_COUNT = 512, TRAMPOLINE_BYTES = 16 };
extern HIDDEN const char trampoline_code[];
HIDDEN void trampoline_enter(int number, siginfo_t *info, void *context, unsigned index);
