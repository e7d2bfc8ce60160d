/* C++ hosts: the operators, exceptions, and unwinding that is still libgcc's. */
#include "hazard.h"

#include <dlfcn.h>
#include <execinfo.h>
#include <poll.h>

#include <exception>
#include <new>

namespace {

volatile size_t impossible = SIZE_MAX / 4;
int handler_calls;

template <typename Call> bool throws_bad_alloc(Call call) {
  try {
    call();
  } catch (const std::bad_alloc &) {
    return true;
  }
  return false;
}

void *aligned(void *block, size_t alignment) {
  CHECK(block && reinterpret_cast<uintptr_t>(block) % alignment == 0);
  return block;
}

void use_operators() {
  const std::align_val_t wide{512};
  for (size_t bytes = 0; bytes < 100000; bytes = bytes * 3 + 1) {
    operator delete(aligned(operator new(bytes), 16));
    operator delete[](aligned(operator new[](bytes), 16));
    operator delete(operator new(bytes), bytes);
    operator delete[](operator new[](bytes), bytes);
    operator delete(aligned(operator new(bytes, std::nothrow), 16), std::nothrow);
    operator delete[](aligned(operator new[](bytes, std::nothrow), 16), std::nothrow);
    operator delete(aligned(operator new(bytes, wide), 512), wide);
    operator delete[](aligned(operator new[](bytes, wide), 512), bytes, wide);
    operator delete(aligned(operator new(bytes, wide, std::nothrow), 512), bytes, wide);
    operator delete[](aligned(operator new[](bytes, wide, std::nothrow), 512), wide, std::nothrow);
  }
}

void give_up_at_third_call() {
  if (++handler_calls == 3) std::set_new_handler(nullptr);
}

void throw_from_handler() {
  throw std::bad_alloc();
}

struct carrier {
  void *witness;
};

struct churns_while_unwinding {
  ~churns_while_unwinding() { witnesses_survive(); }
};

NOINLINE void throw_witness() {
  churns_while_unwinding guard;
  throw carrier{witness_new()};
}

bool destroyed;

struct notes_destruction {
  ~notes_destruction() { destroyed = true; }
};

void sleep_with_guard() {
  notes_destruction guard;
  poll(nullptr, 0, -1);
}

void cancel_sleeper() {
  destroyed = false;
  pthread_t thread = thread_run(sleep_with_guard);
  CHECK(usleep(200) == 0 && pthread_cancel(thread) == 0 && thread_join(thread) == PTHREAD_CANCELED &&
        destroyed);
}

bool provided_by(const char *symbol, const char *library) {
  Dl_info info;
  return dladdr(dlsym(RTLD_DEFAULT, symbol), &info) && strstr(info.dli_fname, library);
}

void *outermost_frame() {
  void *frames[64];
  return frames[backtrace(frames, 64) - 1];
}

void *volatile outermost_in_handler;

void trace_in_handler(int) {
  outermost_in_handler = outermost_frame();
}

} // namespace

CASE(operators) {
  while_churning(3, use_operators);
}

CASE(failure) {
  CHECK(throws_bad_alloc([] { return operator new(impossible); }) && !operator new(impossible, std::nothrow));
  CHECK(throws_bad_alloc([] { return operator new[](impossible, std::align_val_t{64}); }));
  std::set_new_handler(give_up_at_third_call);
  CHECK(throws_bad_alloc([] { return operator new(impossible); }) && handler_calls == 3);
  std::set_new_handler(throw_from_handler);
  CHECK(!operator new[](impossible, std::nothrow));
}

CASE(exception_in_flight) {
  try {
    throw_witness();
  } catch (const carrier &caught) {
    CHECK(witness_is_whole(caught.witness));
  }
}

CASE(cancellation_runs_destructors) {
  while_churning(4, cancel_sleeper);
}

CASE(unwinder_is_not_displaced) {
  churning_throughout(churn);
  CHECK(provided_by("_Unwind_RaiseException", "libgcc_s") && provided_by("_Unwind_Backtrace", "libgcc_s"));
  CHECK(provided_by("backtrace", "libc.so"));
}

/* As a profiler or a crash reporter does: the trace must get through any wrapper that is on the stack. */
CASE(backtrace_from_handler) {
  void *expected = outermost_frame();
  churning_throughout(churn);
  on_plain_signal(SIGALRM, trace_in_handler, 0);
  ualarm(1000, 1000);
  CHECK(poll(nullptr, 0, -1) == -1);
  ualarm(0, 0);
  CHECK(outermost_in_handler == expected);
}
