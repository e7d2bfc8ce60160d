/* A stop meets a thread that is becoming, starting or confining a process. */
#include "hazard.h"

#include "filter.h"

#include <poll.h>
#include <sys/prctl.h>

static void leak_for_ever(void) {
  for (;;) leak(MIB);
}

static void exec_among_stops(void) {
  thread_run(leak_for_ever);
  CHECK(usleep(2000) == 0);
  execl("/bin/true", "true", NULL);
  CHECK(false);
}

/* A stop signal that was still pending would kill the new program. */
CASE(exec_while_signalled) {
  for (int i = 0; i < 40; i++) CHECK(in_child(exec_among_stops) == 0);
}

static void fork_without_handlers(void) {
  pid_t child = _Fork();
  if (child == 0) _exit(poll(NULL, 0, 0));
  CHECK(child_status(child) == 0);
}

/* The child may be copied from a thread that is being stopped, and must not wait for the resume. */
CASE(child_of_bare_fork_sleeps) {
  while_churning(4, fork_without_handlers);
}

CASE(filter_that_kills_for_other_calls) {
  static struct filter filter;
  filter_add(&filter, SYS_reboot, SECCOMP_RET_KILL_PROCESS);
  CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, filter_finish(&filter, SECCOMP_RET_ALLOW)) == 0);
  survive_moves_anywhere();
}
