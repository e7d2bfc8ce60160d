/* Each of the host's functions gets an entry of its own, so that the thread's argument can stay as it is:
 * libc's record of the thread holds on to that, and would do the same to a block that stood in for it. */
#include "inherited_stack.h"

#include "base/bits.h"
#include "os/confine.h"
#include "os/stack.h"

/* When a thread ends, libc releases all of its stack but the top 16 KiB. */
enum { INHERITED_BYTES = 24 * KIB, ENTRY_COUNT = 32 };

static thread_function *_Atomic functions[ENTRY_COUNT];

static NOINLINE bool has_room(void) {
  uintptr_t lowest = os_confined() ? 0 : os_stack_range().start;
  return lowest && (uintptr_t)__builtin_frame_address(0) - lowest > 2 * (size_t)INHERITED_BYTES;
}

static NOINLINE void *enter(void *argument, size_t index) {
  if (has_room()) os_stack_wipe_below(INHERITED_BYTES);
  return functions[index](argument);
}

#define EIGHT(each, high)                                                                                    \
  each(high##0) each(high##1) each(high##2) each(high##3) each(high##4) each(high##5) each(high##6)          \
      each(high##7)
/* The numbers are octal. */
#define ALL(each) EIGHT(each, 00) EIGHT(each, 01) EIGHT(each, 02) EIGHT(each, 03)

#define DEFINE_ENTRY(index)                                                                                  \
  static void *enter_##index(void *argument) {                                                               \
    return enter(argument, index);                                                                           \
  }
ALL(DEFINE_ENTRY)

thread_function *inherited_stack_wiper(thread_function *function) {
#define NAME_ENTRY(index) enter_##index,
  static thread_function *const entries[ENTRY_COUNT] = {ALL(NAME_ENTRY)};
  for (size_t i = 0; i < ENTRY_COUNT; i++) {
    thread_function *known = NULL;
    if (atomic_compare_exchange_strong(&functions[i], &known, function) || known == function)
      return entries[i];
  }
  return function;
}
