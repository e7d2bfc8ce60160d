/* Finding and calling the functions that the wrappers stand before. */
#include "wrapper.h"

#include "collect/host.h"
#include "lookup.h"
#include "os/confine.h"
#include "os/cpu.h"
#include "os/memory.h"
#include "os/thread.h"
#include "pins.h"
#include "roots/asleep.h"
#include "roots/signal_stack.h"
#include "roots/stop_signal.h"

#include <errno.h>
#include <string.h>

static long missing_function(long first, ...) {
  (void)first;
  return call_result(-ENOSYS);
}

word_function *wrapped_look_up(struct wrapped *wrapped) {
  int saved_errno = errno;
  collector_ensure_started();
  bool is_libcs = false;
  void *next = lookup_next(wrapped->name, wrapped->version, &is_libcs);
  if (!next) next = (void *)missing_function;
  errno = saved_errno;
  /* The first answer stands: a later one may come from symbols that deep_binding.c has changed. */
  word_function *first = NULL;
  if (!atomic_compare_exchange_strong(&wrapped->next, &first, (word_function *)next)) return first;
  STORE_RELAXED(&wrapped->next_is_libc, is_libcs);
  return (word_function *)next;
}

__attribute__((constructor)) static void start_wrappers(void) {
  collector_ensure_started();
  if (!lookup_is_signal_safe()) FOR_EACH_WRAPPED(wrapped) wrapped_next(wrapped);
  if (os_confined()) return;
  /* The mask is inherited through exec. */
  os_unblock_signal(STOP_SIGNAL);
  if (track_mprotect_in_use()) signal_stack_provide();
}

long call_result(long result) {
  if (result >= 0) return result;
  errno = (int)-result;
  return -1;
}

/* Where the kernel will not copy, only the address that is most often given on purpose is caught. */
bool call_copy_in(void *to, long address, size_t bytes) {
  if ((uintptr_t)address < OS_PAGE_BYTES) return false;
  struct range from = {(uintptr_t)address, (uintptr_t)address + bytes};
  long copied = os_confined() ? -EPERM : os_copy_safely(os_tid(), to, from);
  if (copied >= 0 || copied == -EFAULT) return copied == (long)bytes;
  memcpy(to, (const void *)address, bytes);
  return true;
}

static long call_by_number(const struct call *call) {
  const long *words = call->arguments;
  return wrapped_next(call->wrapped)(call->number, words[0], words[1], words[2], words[3], words[4],
                                     words[5]);
}

static long call_cancellable(const struct call *call, word_function *next) {
  const long *words = call->arguments;
  asleep_end_if_cancelled();
  return next(words[0], words[1], words[2], words[3], words[4], words[5]);
}

ALWAYS_INLINE long call_unpinned(const struct call *call, bool asleep) {
  word_function *next = wrapped_next(call->wrapped);
  const long *words = call->arguments;
  if (LIKELY(asleep && LOAD_RELAXED(&call->wrapped->next_is_libc))) {
    void *function = call->by_number ? (void *)call_by_number : (void *)call_cancellable;
    return asleep_call(function, (const long[OS_CALL_ARGUMENTS]){(long)call, (long)next});
  }
  if (call->by_number) return call_by_number(call);
  return next(words[0], words[1], words[2], words[3], words[4], words[5]);
}

static NOINLINE long call_pinned(const struct call *call, bool asleep) {
  struct call adjusted = *call;
  struct pins pins;
  pins_take(&pins, &adjusted);
  long result = call_unpinned(&adjusted, asleep);
  pins_release(&pins);
  return result;
}

long call_make(const struct call *call, bool asleep) {
  if (UNLIKELY(track_mprotect_in_use()) && call->outputs[0]) return call_pinned(call, asleep);
  return call_unpinned(call, asleep);
}
