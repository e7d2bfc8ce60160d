/* The system calls that gleaner makes, and how each can fail. */
#include "calls.h"

#include <errno.h>
#include <string.h>
#include <sys/syscall.h>

#define CALL(name, error, detail)                                                                            \
  { SYS_##name, #name, error, detail }

static const struct call calls[] = {
    CALL(clone, EAGAIN, 0),
    CALL(close_range, ENOMEM, 0),
    CALL(getcwd, ENOENT, 0),
    CALL(getdents64, ENOMEM, 0),
    CALL(getrusage, EPERM, 0),
    CALL(ioctl, ENOMEM, 2),
    CALL(madvise, EAGAIN, 3),
    CALL(mincore, EAGAIN, 0),
    CALL(mmap, ENOMEM, 0),
    CALL(mprotect, ENOMEM, 3),
    CALL(mremap, ENOMEM, 0),
    CALL(munmap, ENOMEM, 0),
    CALL(newfstatat, ENOMEM, 0),
    CALL(openat, EMFILE, 2),
    CALL(prctl, EPERM, 0),
    CALL(pread64, ENOMEM, 0),
    CALL(process_vm_readv, ENOMEM, 0),
    CALL(process_vm_writev, ENOMEM, 0),
    CALL(read, ENOMEM, 0),
    CALL(readlinkat, ENOMEM, 0),
    CALL(rt_tgsigqueueinfo, EAGAIN, 0),
    CALL(sched_getaffinity, EINVAL, 0),
    CALL(sysinfo, EPERM, 0),
    CALL(tgkill, EAGAIN, 0),
    CALL(userfaultfd, EMFILE, 0),
    CALL(write, ENOSPC, 0),

    CALL(clock_gettime, 0, 0),
    CALL(clock_nanosleep, 0, 0),
    CALL(close, 0, 0),
    CALL(exit, 0, 0),
    CALL(exit_group, 0, 0),
    CALL(futex, 0, 0),
    CALL(getpid, 0, 0),
    CALL(gettid, 0, 0),
    CALL(nanosleep, 0, 0),
    CALL(prlimit64, 0, 0),
    CALL(restart_syscall, 0, 0),
    CALL(rt_sigaction, 0, 0),
    CALL(rt_sigprocmask, 0, 0),
    CALL(rt_sigreturn, 0, 0),
    CALL(rt_sigtimedwait, 0, 0),
    CALL(sched_yield, 0, 0),
    CALL(sigaltstack, 0, 0),
};

enum { CALL_COUNT = sizeof calls / sizeof calls[0] };

const struct call *call_by_number(long number) {
  for (int i = 0; i < CALL_COUNT; i++)
    if (calls[i].number == number) return &calls[i];
  return NULL;
}

const struct call *call_by_name(const char *name) {
  size_t length = strcspn(name, ":");
  for (int i = 0; i < CALL_COUNT; i++)
    if (strlen(calls[i].name) == length && strncmp(calls[i].name, name, length) == 0) return &calls[i];
  return NULL;
}
