/* The start of a copy that the host links, if it is to serve the process. */
#include "api/copy.h"
#include "api/process.h"
#include "collect/collector.h"
#include "roots/libc_layout.h"
#include "roots/preloaded.h"

#include <pthread.h>

bool serves_malloc(void) {
  return false;
}

static void start(void) {
  collector_ensure_started();
  if (collector.options.roots == ROOTS_DECLARED) libc_layout_learn();
  pthread_atfork(process_before_fork, process_after_fork_in_parent, process_after_fork_in_child);
  process_await_exit();
  collector_ready();
}

void copy_start(void) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, start);
}
