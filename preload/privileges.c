/* Wrappers of the calls that change what a thread may do. Each needs the workers gone: it fails in a process
 * with other threads, or would leave them with the old privileges. */
#include "handlers.h"

#include "collect/host.h"
#include "os/confine.h"
#include "os/filter.h"
#include "os/thread.h"
#include "roots/asleep.h"
#include "spawning.h"

#include <errno.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>

static void allow_workers(void) {
  int saved_errno = errno;
  collector_allow_workers();
  errno = saved_errno;
}

long handle_without_workers(const struct call *call) {
  collector_hold_workers();
  long result = call_plain(call);
  allow_workers();
  return result;
}

/* A program that cannot be read is one that the kernel will refuse: libraries probe for support that way. */
static bool program_may_kill(long address) {
  struct sock_fprog program;
  struct sock_filter instruction;
  if (!call_copy_in(&program, address, sizeof program) || !program.len || program.len > BPF_MAXINSNS)
    return false;
  return call_copy_in(&instruction, (long)program.filter, sizeof instruction) &&
         call_copy_in(&instruction, (long)(program.filter + program.len - 1), sizeof instruction) &&
         filter_may_kill(program.filter, program.len);
}

static long install_filter(const struct call *call, bool strict, long program) {
  if (os_confined() || spawning_filtered) return call_plain(call);
  /* Confining a child of vfork would confine its parent too. */
  if (asleep_borrowers && !os_in_own_process()) {
    spawning_filtered = true;
    return call_plain(call);
  }
  collector_hold_workers();
  if (strict || program_may_kill(program)) {
    track_mprotect_retire();
    collector_confine(
        "this process has a seccomp filter that could kill it for the calls that collecting needs");
  }
  long result = call_plain(call);
  allow_workers();
  return result;
}

long handle_seccomp(const struct call *call) {
  unsigned operation = (unsigned)call->arguments[0];
  if (operation == SECCOMP_SET_MODE_FILTER) return install_filter(call, false, call->arguments[2]);
  if (operation == SECCOMP_SET_MODE_STRICT && !(unsigned)call->arguments[1] && !call->arguments[2])
    return install_filter(call, true, 0);
  return call_plain(call);
}

long handle_prctl(const struct call *call) {
  switch ((int)call->arguments[0]) {
  case PR_SET_SECCOMP:
    if (call->arguments[1] == SECCOMP_MODE_STRICT) return install_filter(call, true, 0);
    return call->arguments[1] == SECCOMP_MODE_FILTER ? install_filter(call, false, call->arguments[2])
                                                     : call_plain(call);
  case PR_SET_NO_NEW_PRIVS:
  case PR_SET_KEEPCAPS:
  case PR_SET_SECUREBITS:
  case PR_CAPBSET_DROP:
  case PR_CAP_AMBIENT:
    return handle_without_workers(call);
  default:
    return call_plain(call);
  }
}

WRAP(prctl, "-a", handle_prctl)
WRAP(setuid, "", handle_without_workers)
WRAP(setgid, "", handle_without_workers)
WRAP(seteuid, "", handle_without_workers)
WRAP(setegid, "", handle_without_workers)
WRAP(setreuid, "", handle_without_workers)
WRAP(setregid, "", handle_without_workers)
WRAP(setresuid, "", handle_without_workers)
WRAP(setresgid, "", handle_without_workers)
WRAP(setfsuid, "", handle_without_workers)
WRAP(setfsgid, "", handle_without_workers)
WRAP(setgroups, "", handle_without_workers)
WRAP(initgroups, "", handle_without_workers)
WRAP(capset, "", handle_without_workers)
WRAP(unshare, "", handle_without_workers)
WRAP(setns, "", handle_without_workers)
WRAP(chroot, "", handle_without_workers)
WRAP(pivot_root, "", handle_without_workers)
