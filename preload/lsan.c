/* LeakSanitizer's interface, for programs that already call it. Outside the mode `leaks` it does nothing. */
#include "observe/leak_check.h"
#include "observe/recorder.h"
#include "observe/root_regions.h"

#include <errno.h>

#define LSAN(result, name, ...)                                                                              \
  EXPORT result lsan_##name(__VA_ARGS__) __asm__("__lsan_" #name);                                           \
  result lsan_##name(__VA_ARGS__)

static bool check(enum dump_occasion occasion) {
  int saved_errno = errno;
  bool found = leak_check(occasion);
  errno = saved_errno;
  return found;
}

LSAN(void, disable, void) {
  recorder_ignoring++;
}

LSAN(void, enable, void) {
  if (recorder_ignoring) recorder_ignoring--;
}

LSAN(void, ignore_object, const void *address) {
  recorder_ignore(address);
}

LSAN(void, do_leak_check, void) {
  check(DUMP_AT_EXIT);
}

LSAN(int, do_recoverable_leak_check, void) {
  return check(DUMP_FOR_PROGRAM);
}

LSAN(void, register_root_region, const void *start, size_t bytes) {
  root_regions_add((struct range){(uintptr_t)start, (uintptr_t)start + bytes});
}

LSAN(void, unregister_root_region, const void *start, size_t bytes) {
  root_regions_remove((struct range){(uintptr_t)start, (uintptr_t)start + bytes});
}
