/* Children that call exec without having been forked. Nothing of gleaner's runs in them unless the new
 * program is preloaded, so their parent must say that they owe a leak dump. */
#include "spawning.h"

#include "observe/leak_check.h"
#include "wrapper.h"

#include <sys/types.h>

THREAD_LOCAL bool spawning_exited, spawning_filtered;

__attribute__((used)) long spawning_after_vfork(long result) {
  if (result > 0 && !spawning_exited) leak_check_note_spawned((int)result);
  spawning_exited = spawning_filtered = false;
  return call_result(result);
}

static long spawn(const struct call *call) {
  struct call adjusted = *call;
  pid_t child = 0;
  /* libc stores the id before a handler of SIGCHLD can run, which may also change it. */
  if (!adjusted.arguments[0]) adjusted.arguments[0] = (long)&child;
  long error = call_plain(&adjusted);
  if ((int)error) return error;
  child = *(const pid_t *)adjusted.arguments[0];
  if (child > 0) leak_check_note_spawned(child);
  return 0;
}

/* libc also has these in a form that hands unknown files to the shell. versions.map leaves that alone. */
WRAP_VERSION(posix_spawn, "GLIBC_2.15", "", spawn)
WRAP_VERSION(posix_spawnp, "GLIBC_2.15", "", spawn)
