/* Another preloaded library, such as a tracer: its wrappers allocate, and so do its first and last acts. */
#include "hazard.h"

#include <dlfcn.h>

static void allocate_a_little(void) {
  free(calloc(1, 72));
}

#define WRAP(type, name, parameters, arguments)                                                              \
  type wrapped_##name parameters __asm__(#name);                                                             \
  type wrapped_##name parameters {                                                                           \
    allocate_a_little();                                                                                     \
    __typeof__(&wrapped_##name) next = dlsym(RTLD_NEXT, #name);                                              \
    return next arguments;                                                                                   \
  }

WRAP(int, open, (const char *path, int flags, mode_t mode), (path, flags, mode))
WRAP(int, close, (int file), (file))
WRAP(ssize_t, read, (int file, void *to, size_t bytes), (file, to, bytes))
WRAP(ssize_t, write, (int file, const void *from, size_t bytes), (file, from, bytes))
WRAP(void *, mmap, (void *at, size_t bytes, int mode, int flags, int file, off_t offset),
     (at, bytes, mode, flags, file, offset))
WRAP(int, munmap, (void *at, size_t bytes), (at, bytes))
WRAP(int, madvise, (void *at, size_t bytes, int advice), (at, bytes, advice))
WRAP(long, sysconf, (int name), (name))
WRAP(int, sigaction, (int number, const void *action, void *old), (number, action, old))
WRAP(int, clock_gettime, (clockid_t clock, struct timespec *time), (clock, time))
WRAP(int, pthread_key_create, (pthread_key_t * key, void (*destroy)(void *)), (key, destroy))

char *neighbour_greeting;

__attribute__((constructor)) static void first_act(void) {
  neighbour_greeting = strdup("hello");
}

__attribute__((destructor)) static void last_act(void) {
  if (strcmp(neighbour_greeting, "hello") != 0) abort();
  free(neighbour_greeting);
  allocate_a_little();
}
