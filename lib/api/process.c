/* Handlers for the process's forks and its end. */
#include "api/process.h"

#include "collect/host.h"

int register_at_exit(void (*function)(void *), void *argument, void *library) __asm__("__cxa_atexit");
void stream_list_reset_lock(void) __asm__("_IO_list_resetlock");

/* glibc takes the lock of its streams after the handlers and before its malloc's, since a thread that holds
 * it may be waiting for one that allocates. It must come before ours too. */
void process_before_fork(void) {
  stream_list_lock();
  collector_before_fork();
}

void process_after_fork_in_parent(void) {
  collector_after_fork_in_parent();
  stream_list_unlock();
}

void process_after_fork_in_child(void) {
  collector_after_fork_in_child();
  stream_list_reset_lock();
}

static void at_exit(void *unused) {
  (void)unused;
  collector_at_exit();
}

/* A handler that belongs to no library and is registered by a library's constructor runs after every
 * destructor. */
void process_await_exit(void) {
  register_at_exit(at_exit, NULL, NULL);
}
