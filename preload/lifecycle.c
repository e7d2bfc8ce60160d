/* The process's start, forks and end. */
#include "collect/host.h"
#include "os/syscall.h"
#include "spawning.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <unistd.h>

typedef void fork_handler(void);
typedef int atfork_function(fork_handler *prepare, fork_handler *parent, fork_handler *child, void *library);

EXPORT atfork_function register_atfork __asm__("__register_atfork");
int register_at_exit(void (*function)(void *), void *argument, void *library) __asm__("__cxa_atexit");
void stream_list_lock(void) __asm__("_IO_list_lock");
void stream_list_unlock(void) __asm__("_IO_list_unlock");
void stream_list_reset_lock(void) __asm__("_IO_list_resetlock");

/* glibc takes the lock of its streams after the handlers and before its malloc's, since a thread that holds
 * it may be waiting for one that allocates. It must come before ours too; it is recursive. */
static void before_fork(void) {
  stream_list_lock();
  collector_before_fork();
}

static void after_fork_in_parent(void) {
  collector_after_fork_in_parent();
  stream_list_unlock();
}

static void after_fork_in_child(void) {
  collector_after_fork_in_child();
  stream_list_reset_lock();
}

/* Ours are registered before any other, so that all others run while malloc works. */
static atfork_function *ensure_fork_handlers(void) {
  static atfork_function *_Atomic libcs;
  static _Atomic bool registered;
  if (!libcs) libcs = (atfork_function *)dlsym(RTLD_NEXT, "__register_atfork");
  atfork_function *function = libcs;
  if (!atomic_exchange(&registered, true))
    function(before_fork, after_fork_in_parent, after_fork_in_child, NULL);
  return function;
}

/* libc allocates under the lock of its handlers, which a forking thread takes again after ours has run. */
int register_atfork(fork_handler *prepare, fork_handler *parent, fork_handler *child, void *library) {
  atfork_function *libcs = ensure_fork_handlers();
  stream_list_lock();
  int error = libcs(prepare, parent, child, library);
  stream_list_unlock();
  return error;
}

static void at_exit(void *unused) {
  (void)unused;
  collector_at_exit();
}

/* A handler that belongs to no library and is registered this early runs after every destructor. */
__attribute__((constructor)) static void at_start(void) {
  collector_ensure_started();
  ensure_fork_handlers();
  register_at_exit(at_exit, NULL, NULL);
  collector_ready();
}

static _Noreturn void end_process(int status) {
  spawning_exited = true;
  collector_at_exit();
  for (;;) OS_SYSCALL(SYS_exit_group, status);
}

EXPORT void _exit(int status) {
  end_process(status);
}

EXPORT void _Exit(int status) {
  end_process(status);
}
