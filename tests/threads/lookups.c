/* Functions found through libc's own handle are gleaner's too. */
#include "hazard.h"

#include <dlfcn.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

static void *from_libc(const char *name) {
  void *libc = dlopen("libc.so.6", RTLD_NOW);
  CHECK(libc != NULL);
  return dlsym(libc, name);
}

CASE(free_takes_any_block) {
  void (*release)(void *) = from_libc("free");
  void *(*allocate_there)(size_t) = from_libc("malloc");
  for (size_t bytes = 1; bytes < MIB; bytes *= 2) {
    release(allocate(bytes));
    free(allocate_there(bytes));
  }
}

static NOINLINE void give_witnesses(__typeof__(epoll_ctl) *control) {
  int poller = epoll_create1(0);
  for (int i = 0; i < WITNESSES; i++) {
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = witness_new()};
    CHECK(control(poller, EPOLL_CTL_ADD, eventfd(0, 0), &event) == 0);
  }
}

CASE(epoll_data_is_recorded) {
  give_witnesses(from_libc("epoll_ctl"));
  witnesses_survive();
}

/* A program built for the old layout of condition variables must get all of the old functions. */
CASE(old_versions_are_left_alone) {
  void *old = dlvsym(RTLD_DEFAULT, "pthread_cond_wait", "GLIBC_2.2.5");
  CHECK(old && old != from_libc("pthread_cond_wait"));
  CHECK(old == dlvsym(RTLD_DEFAULT, "pthread_cond_wait", "GLIBC_2.2.5"));
}
