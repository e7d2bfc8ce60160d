/* The process's start, forks and end. */
#include "api/copy.h"
#include "api/process.h"
#include "collect/host.h"
#include "os/syscall.h"
#include "spawning.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <unistd.h>

typedef void fork_handler(void);
typedef int atfork_function(fork_handler *prepare, fork_handler *parent, fork_handler *child, void *library);

EXPORT atfork_function register_atfork __asm__("__register_atfork");

/* Ours are registered before any other, so that all others run while malloc works. */
static atfork_function *ensure_fork_handlers(void) {
  static atfork_function *_Atomic libcs;
  static _Atomic bool registered;
  if (!libcs) libcs = (atfork_function *)dlsym(RTLD_NEXT, "__register_atfork");
  atfork_function *function = libcs;
  if (!atomic_exchange(&registered, true))
    function(process_before_fork, process_after_fork_in_parent, process_after_fork_in_child, NULL);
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

void copy_start(void) {
  collector_ensure_started();
}

__attribute__((constructor)) static void at_start(void) {
  collector_ensure_started();
  ensure_fork_handlers();
  process_await_exit();
  collector_ready();
}

static _Noreturn void end_process(int status) {
  spawning_exited = true;
  if (!spawning_filtered) collector_at_exit();
  for (;;) OS_SYSCALL(SYS_exit_group, status);
}

EXPORT void _exit(int status) {
  end_process(status);
}

EXPORT void _Exit(int status) {
  end_process(status);
}
