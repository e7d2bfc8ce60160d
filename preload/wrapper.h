/* What the wrappers of libc are made with.
 *
 * A wrapper takes six machine words and returns one, whatever the function's prototype. The calling
 * convention makes that the same for integers and pointers, so one definition serves hundreds of functions.
 */
#pragma once

#include "os/signals.h"
#include "track/mprotect.h"

typedef long word_function(long first, ...);

/* A function that a wrapper stands before. */
struct wrapped {
  /* Arrays, since the loader would have to relocate pointers in every process. */
  char name[32];
  char outputs[8];     /* see pins.h */
  const char *version; /* NULL for the default */
  word_function *_Atomic next;
  _Atomic bool next_is_libc; /* another library's wrapper may do anything, so it is not left asleep */
};

extern HIDDEN struct wrapped __start_gleaner_wrapped[], __stop_gleaner_wrapped[];

#define FOR_EACH_WRAPPED(each)                                                                               \
  for (struct wrapped * (each) = __start_gleaner_wrapped; (each) != __stop_gleaner_wrapped; (each)++)

/* One call of such a function. */
struct call {
  long arguments[OS_CALL_ARGUMENTS];
  struct wrapped *wrapped;
  const char *outputs;
  bool by_number; /* the function is syscall(), whose first argument is `number` */
  long number;
};

/* Safe in a signal handler, for any function that libc has. */
word_function *wrapped_look_up(struct wrapped *wrapped);

ALWAYS_INLINE word_function *wrapped_next(struct wrapped *wrapped) {
  word_function *next = LOAD_ACQUIRE(&wrapped->next);
  return LIKELY(next) ? next : wrapped_look_up(wrapped);
}

/* Makes the call with its outputs pinned. With `asleep`, the thread needs no signal meanwhile. */
long call_make(const struct call *call, bool asleep);

/* For a wrapper that works through os_syscall6: turns a negated error number into -1 and errno. */
long call_result(long result);

/* Copies from an address that the host gave and that may be bad. */
bool call_copy_in(void *to, long address, size_t bytes);

ALWAYS_INLINE long call_plain(const struct call *call) {
  return call_make(call, false);
}

ALWAYS_INLINE long call_blocking(const struct call *call) {
  return call_make(call, true);
}

#define WRAPPED_VERSION(function, version_name, output_letters)                                              \
  __attribute__((used, section("gleaner_wrapped"),                                                           \
                 aligned(sizeof(void *)))) static struct wrapped wrapped_##function = {                      \
      .name = #function, .version = (version_name), .outputs = (output_letters)}

#define WRAPPED(function, outputs) WRAPPED_VERSION(function, NULL, outputs)

/* The head of a definition that is exported under the function's name. */
#define WRAPPER(function, ...)                                                                               \
  EXPORT long wrapper_##function(__VA_ARGS__) __asm__(#function);                                            \
  long wrapper_##function(__VA_ARGS__)

#define SIX_WORDS long a, long b, long c, long d, long e, long f
#define CALL_OF(function)                                                                                    \
  { .arguments = {a, b, c, d, e, f}, .wrapped = &wrapped_##function, .outputs = wrapped_##function.outputs }

/* Hands every call to `long handler(const struct call *)`. */
#define WRAP(function, outputs, handler) WRAP_VERSION(function, NULL, outputs, handler)

#define WRAP_VERSION(function, version_name, outputs, handler)                                               \
  WRAPPED_VERSION(function, version_name, outputs);                                                          \
  WRAPPER(function, SIX_WORDS) {                                                                             \
    const struct call call = CALL_OF(function);                                                              \
    return handler(&call);                                                                                   \
  }

#define WRAP_BLOCKING(function, outputs) WRAP(function, outputs, call_blocking)

/* For a function that matters only to the mprotect tracker. Under any other the wrapper is a test and a jump.
 */
#define WRAP_FOR_TRACKER(function, outputs, handler)                                                         \
  WRAPPED(function, outputs);                                                                                \
  static NOINLINE long tracked_##function(SIX_WORDS) {                                                       \
    const struct call call = CALL_OF(function);                                                              \
    return handler(&call);                                                                                   \
  }                                                                                                          \
  WRAPPER(function, SIX_WORDS) {                                                                             \
    word_function *next = LOAD_ACQUIRE(&wrapped_##function.next);                                            \
    if (UNLIKELY(!next || track_mprotect_in_use())) return tracked_##function(a, b, c, d, e, f);             \
    return next(a, b, c, d, e, f);                                                                           \
  }

#define WRAP_WRITING(function, outputs) WRAP_FOR_TRACKER(function, outputs, call_plain)
