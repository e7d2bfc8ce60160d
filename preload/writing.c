/* Wrappers of the calls that do not block but have the kernel write to the caller's memory. They matter only
 * to the mprotect tracker. pins.h explains the letters. */
#include "wrapper.h"

#include <pthread.h>

/* Files. */
WRAP_WRITING(stat, "-s")
WRAP_WRITING(stat64, "-s")
WRAP_WRITING(lstat, "-s")
WRAP_WRITING(lstat64, "-s")
WRAP_WRITING(fstat, "-s")
WRAP_WRITING(fstat64, "-s")
WRAP_WRITING(fstatat, "--s")
WRAP_WRITING(fstatat64, "--s")
WRAP_WRITING(statx, "----s")
WRAP_WRITING(__xstat, "--s")
WRAP_WRITING(__xstat64, "--s")
WRAP_WRITING(__lxstat, "--s")
WRAP_WRITING(__lxstat64, "--s")
WRAP_WRITING(__fxstat, "--s")
WRAP_WRITING(__fxstat64, "--s")
WRAP_WRITING(__fxstatat, "---s")
WRAP_WRITING(__fxstatat64, "---s")
WRAP_WRITING(statfs, "-s")
WRAP_WRITING(statfs64, "-s")
WRAP_WRITING(fstatfs, "-s")
WRAP_WRITING(fstatfs64, "-s")
WRAP_WRITING(getdents64, "-b")
WRAP_WRITING(getdirentries, "-b")
WRAP_WRITING(getdirentries64, "-b")
WRAP_WRITING(getcwd, "b")
WRAP_WRITING(__getcwd_chk, "b")
WRAP_WRITING(readlink, "-b")
WRAP_WRITING(__readlink_chk, "-b")
WRAP_WRITING(readlinkat, "--b")
WRAP_WRITING(__readlinkat_chk, "--b")
WRAP_WRITING(ttyname_r, "-b")
WRAP_WRITING(__ttyname_r_chk, "-b")
WRAP_WRITING(getxattr, "--b")
WRAP_WRITING(lgetxattr, "--b")
WRAP_WRITING(fgetxattr, "--b")
WRAP_WRITING(listxattr, "-b")
WRAP_WRITING(llistxattr, "-b")
WRAP_WRITING(flistxattr, "-b")
WRAP_WRITING(name_to_handle_at, "--ss")
WRAP_WRITING(fcntl, "--s")
WRAP_WRITING(fcntl64, "--s")
WRAP_WRITING(pipe, "s")
WRAP_WRITING(pipe2, "s")
WRAP_WRITING(quotactl, "---a")

/* Streams. A large read goes straight to the caller, and the caller may supply the buffer. */
WRAP_WRITING(fread, "f")
WRAP_WRITING(fread_unlocked, "f")
WRAP_WRITING(__fread_chk, "F")
WRAP_WRITING(__fread_unlocked_chk, "F")
WRAP_WRITING(setvbuf, "-K")
WRAP_WRITING(setbuf, "-K")
WRAP_WRITING(setbuffer, "-K")

/* Sockets. */
WRAP_WRITING(socketpair, "---s")
WRAP_WRITING(getsockname, "-ss")
WRAP_WRITING(getpeername, "-ss")
WRAP_WRITING(getsockopt, "---as")

/* Clocks and timers. */
WRAP_WRITING(clock_gettime, "-s")
WRAP_WRITING(clock_getres, "-s")
WRAP_WRITING(clock_adjtime, "-s")
WRAP_WRITING(adjtimex, "s")
WRAP_WRITING(ntp_adjtime, "s")
WRAP_WRITING(times, "s")
WRAP_WRITING(getitimer, "-s")
WRAP_WRITING(timer_gettime, "-s")
WRAP_WRITING(timerfd_gettime, "-s")
WRAP_WRITING(setitimer, "--s")
WRAP_WRITING(timer_settime, "---s")
WRAP_WRITING(timerfd_settime, "---s")

/* The process and the system. */
WRAP_WRITING(uname, "s")
WRAP_WRITING(sysinfo, "s")
WRAP_WRITING(getrusage, "-s")
WRAP_WRITING(getrlimit, "-s")
WRAP_WRITING(getrlimit64, "-s")
WRAP_WRITING(prlimit, "---s")
WRAP_WRITING(prlimit64, "---s")
WRAP_WRITING(getresuid, "sss")
WRAP_WRITING(getresgid, "sss")
WRAP_WRITING(getgroups, "-a")
WRAP_WRITING(__getgroups_chk, "-a")
WRAP_WRITING(capget, "ss")
WRAP_WRITING(sched_getaffinity, "--a")
WRAP_WRITING(pthread_getaffinity_np, "--a")
WRAP_WRITING(sched_getparam, "-s")
WRAP_WRITING(sched_rr_get_interval, "-s")
WRAP_WRITING(pthread_getschedparam, "--s")
WRAP_WRITING(pthread_getname_np, "-s")
WRAP_WRITING(sigpending, "s")
WRAP_WRITING(mincore, "--a")
WRAP_WRITING(klogctl, "-b")
WRAP_WRITING(ptrace, "---a")
WRAP_WRITING(process_vm_readv, "-v")
WRAP_WRITING(process_vm_writev, "---v")
WRAP_WRITING(arc4random_buf, "b")

/* Queues and shared memory. */
WRAP_WRITING(mq_getattr, "-s")
WRAP_WRITING(mq_setattr, "--s")
WRAP_WRITING(msgctl, "--s")
WRAP_WRITING(shmctl, "--s")
WRAP_WRITING(semctl, "---a")

/* Lookups, whose answers libc may read from the name service cache straight into the buffer. */
WRAP_WRITING(getpwnam_r, "--b")
WRAP_WRITING(getpwuid_r, "--b")
WRAP_WRITING(getgrnam_r, "--b")
WRAP_WRITING(getgrgid_r, "--b")
WRAP_WRITING(gethostbyname_r, "--b")
WRAP_WRITING(gethostbyname2_r, "---b")

/* The kernel writes to a lock that is robust or inherits priority, and wants one that is shared between
 * processes to be writable. Each needs attributes, given in the second argument. */
static long initialise_lock(const struct call *call) {
  struct call adjusted = *call;
  if (!call->arguments[1]) adjusted.outputs = "";
  return call_plain(&adjusted);
}

/* Recursive mutexes, which are common, have attributes too. */
static long initialise_mutex(const struct call *call) {
  const pthread_mutexattr_t *attributes = (const pthread_mutexattr_t *)call->arguments[1];
  int shared = PTHREAD_PROCESS_PRIVATE;
  int robust = PTHREAD_MUTEX_STALLED;
  int protocol = PTHREAD_PRIO_NONE;
  if (attributes) {
    pthread_mutexattr_getpshared(attributes, &shared);
    pthread_mutexattr_getrobust(attributes, &robust);
    pthread_mutexattr_getprotocol(attributes, &protocol);
  }
  struct call adjusted = *call;
  if (shared == PTHREAD_PROCESS_PRIVATE && robust == PTHREAD_MUTEX_STALLED && protocol == PTHREAD_PRIO_NONE)
    adjusted.outputs = "";
  return call_plain(&adjusted);
}

WRAP_FOR_TRACKER(pthread_mutex_init, "k", initialise_mutex)
WRAP_FOR_TRACKER(pthread_rwlock_init, "k", initialise_lock)
WRAP_FOR_TRACKER(pthread_barrier_init, "k", initialise_lock)
WRAP_FOR_TRACKER(sem_init, "k", initialise_lock)

/* libc's threads for these block SIGSEGV, and write to the heap. */
static long start_hidden_thread(const struct call *call) {
  track_mprotect_retire();
  return call_plain(call);
}

WRAP_FOR_TRACKER(aio_read, "", start_hidden_thread)
WRAP_FOR_TRACKER(aio_read64, "", start_hidden_thread)
WRAP_FOR_TRACKER(aio_write, "", start_hidden_thread)
WRAP_FOR_TRACKER(aio_write64, "", start_hidden_thread)
WRAP_FOR_TRACKER(aio_fsync, "", start_hidden_thread)
WRAP_FOR_TRACKER(aio_fsync64, "", start_hidden_thread)
WRAP_FOR_TRACKER(lio_listio, "", start_hidden_thread)
WRAP_FOR_TRACKER(lio_listio64, "", start_hidden_thread)
WRAP_FOR_TRACKER(getaddrinfo_a, "", start_hidden_thread)
