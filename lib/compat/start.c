/* Joining the collector, at the first call that needs it. */
#include "api/api.h"
#include "compat/compat.h"

#include <pthread.h>

static void *first_plain(size_t bytes) {
  return allocate_slowly(bytes, FORM_PLAIN);
}

static void *first_pointer_free(size_t bytes) {
  return allocate_slowly(bytes, FORM_POINTER_FREE);
}

struct libgc_services services = {.allocate_plain = first_plain, .allocate_pointer_free = first_pointer_free};
_Atomic bool started;
EXPORT void *GC_least_plausible_heap_addr = (void *)UINTPTR_MAX, *GC_greatest_plausible_heap_addr;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

void compat_lock(void) {
  pthread_mutex_lock(&mutex);
}

void compat_unlock(void) {
  pthread_mutex_unlock(&mutex);
}

static void start(void) {
  static const struct libgc_client client = {allocate_slowly, control_notice, kinds_trace, roots_push_others};
  libgleaner_private_attach_libgc(&client, &services);
  GC_least_plausible_heap_addr = (void *)services.heap_window.start;
  GC_greatest_plausible_heap_addr = (void *)services.heap_window.end;
  /* Registered after the collector's, so that this lock is taken before its locks. */
  pthread_atfork(compat_lock, compat_unlock, compat_unlock);
  threads_start();
  STORE_RELEASE(&started, true);
  control_read_environment();
  control_apply();
}

void compat_start(void) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, start);
}

EXPORT void GC_init(void) {
  control_apply();
}

EXPORT int GC_is_init_called(void) {
  return LOAD_ACQUIRE(&started);
}

EXPORT unsigned GC_get_version(void) {
  return 8 << 16 | 2 << 8 | 2;
}
