/* The wrapper of syscall(), through which runtimes wait on futexes and reach calls that libc has no name for.
 */
#include "handlers.h"

#include "os/doubt.h"

#include <linux/futex.h>
#include <sys/syscall.h>

static long handle_futex(const struct call *call) {
  int operation = (int)call->arguments[1] & FUTEX_CMD_MASK;
  bool waits = operation == FUTEX_WAIT || operation == FUTEX_WAIT_BITSET;
  bool only_reads = waits || operation == FUTEX_WAKE || operation == FUTEX_WAKE_BITSET;
  if (!track_mprotect_in_use() || !only_reads || !(call->arguments[1] & FUTEX_PRIVATE_FLAG))
    return call_make(call, waits);
  struct call adjusted = *call;
  adjusted.outputs = "";
  return call_make(&adjusted, waits);
}

static long handle_clone(const struct call *call) {
  return handle_clone_with(call, (unsigned long)call->arguments[0]);
}

static long handle_clone3(const struct call *call) {
  uint64_t flags = 0;
  return call_copy_in(&flags, call->arguments[0], sizeof flags) ? handle_clone_with(call, flags)
                                                                : call_plain(call);
}

static long doubt_if_done(const struct call *call, const char *reason) {
  long result = call_plain(call);
  if (result < 0) return result;
  track_mprotect_retire();
  doubt_raise(reason);
  return result;
}

static long handle_io_uring_setup(const struct call *call) {
  return doubt_if_done(call,
                       "this process uses io_uring, whose requests can hold pointers that cannot be seen");
}

static long handle_io_setup(const struct call *call) {
  return doubt_if_done(call,
                       "this process uses kernel AIO, whose requests can hold pointers that cannot be seen");
}

/* A call that is not listed does not block, and may write through any argument. pins.h explains the letters.
 */
static const struct {
  long (*handle)(const struct call *call);
  const char *outputs;
} BY_NUMBER[] = {
    [SYS_nanosleep] = {call_blocking, "-s"},
    [SYS_clock_nanosleep] = {call_blocking, "---s"},
    [SYS_pause] = {call_blocking, ""},
    [SYS_poll] = {call_blocking, "a"},
    [SYS_ppoll] = {call_blocking, "a-sS"},
    [SYS_select] = {call_blocking, "-aaas"},
    [SYS_pselect6] = {call_blocking, "-aaas"},
    [SYS_epoll_wait] = {call_blocking, "-a"},
    [SYS_epoll_pwait] = {call_blocking, "-a--S"},
    [SYS_epoll_pwait2] = {call_blocking, "-a--S"},
    [SYS_read] = {handle_read, "-b"},
    [SYS_pread64] = {handle_read, "-b"},
    [SYS_readv] = {handle_read_vectors, "-v"},
    [SYS_preadv] = {handle_read_vectors, "-v"},
    [SYS_preadv2] = {handle_read_vectors, "-v"},
    [SYS_write] = {call_blocking, ""},
    [SYS_writev] = {call_blocking, ""},
    [SYS_pwrite64] = {call_blocking, "---o"},
    [SYS_sendfile] = {call_blocking, "--s"},
    [SYS_splice] = {call_blocking, "-s-s"},
    [SYS_copy_file_range] = {call_blocking, "-s-s"},
    [SYS_getrandom] = {call_blocking, "b"},
    [SYS_accept] = {call_blocking, "-ss"},
    [SYS_accept4] = {call_blocking, "-ss"},
    [SYS_connect] = {call_blocking, ""},
    [SYS_recvfrom] = {call_blocking, "-b--ss"},
    [SYS_recvmsg] = {call_blocking, "-m"},
    [SYS_recvmmsg] = {call_blocking, "-M--s"},
    [SYS_sendto] = {call_blocking, ""},
    [SYS_sendmsg] = {call_blocking, ""},
    [SYS_sendmmsg] = {call_blocking, "-a"},
    [SYS_wait4] = {call_blocking, "-s-s"},
    [SYS_waitid] = {call_blocking, "--s-s"},
    [SYS_rt_sigsuspend] = {call_blocking, "S"},
    [SYS_semop] = {call_blocking, ""},
    [SYS_semtimedop] = {call_blocking, ""},
    [SYS_msgsnd] = {call_blocking, ""},
    [SYS_msgrcv] = {call_blocking, "-a"},
    [SYS_mq_timedsend] = {call_blocking, ""},
    [SYS_mq_timedreceive] = {call_blocking, "-b-s"},
    [SYS_io_getevents] = {call_blocking, "---a"},
    [SYS_io_uring_enter] = {call_blocking, ""},
    [SYS_gettid] = {call_plain, ""},
    [SYS_getpid] = {call_plain, ""},
    [SYS_tgkill] = {call_plain, ""},
    [SYS_membarrier] = {call_plain, ""},
    [SYS_process_vm_readv] = {call_plain, "-v"},
    [SYS_process_vm_writev] = {call_plain, "---v"},
    [SYS_set_tid_address] = {call_plain, "k"},
    [SYS_set_robust_list] = {call_plain, "k"},
    [SYS_rseq] = {call_plain, "k"},
    [SYS_futex] = {handle_futex, "s---s"},
    [SYS_rt_sigtimedwait] = {handle_signal_wait, "-s"},
    [SYS_epoll_ctl] = {handle_epoll_ctl, ""},
    [SYS_timer_create] = {handle_timer_create, "--s"},
    [SYS_timer_delete] = {handle_timer_delete, ""},
    [SYS_mq_notify] = {handle_mq_notify, ""},
    [SYS_rt_sigqueueinfo] = {handle_queued_third, ""},
    [SYS_pidfd_send_signal] = {handle_queued_third, ""},
    [SYS_rt_tgsigqueueinfo] = {handle_queued_fourth, ""},
    [SYS_vmsplice] = {handle_vmsplice, "-v"},
    [SYS_ioctl] = {handle_ioctl, "--a"},
    [SYS_arch_prctl] = {handle_arch_prctl, "-s"},
    [SYS_io_uring_setup] = {handle_io_uring_setup, "-s"},
    [SYS_io_setup] = {handle_io_setup, "-s"},
    [SYS_mprotect] = {handle_remap, ""},
    [SYS_pkey_mprotect] = {handle_remap, ""},
    [SYS_munmap] = {handle_remap, ""},
    [SYS_mmap] = {handle_mmap, ""},
    [SYS_mremap] = {handle_mremap, ""},
    [SYS_madvise] = {handle_madvise, "b"},
    [SYS_shmat] = {handle_shmat, ""},
    [SYS_setuid] = {handle_without_workers, ""},
    [SYS_setgid] = {handle_without_workers, ""},
    [SYS_setreuid] = {handle_without_workers, ""},
    [SYS_setregid] = {handle_without_workers, ""},
    [SYS_setresuid] = {handle_without_workers, ""},
    [SYS_setresgid] = {handle_without_workers, ""},
    [SYS_setfsuid] = {handle_without_workers, ""},
    [SYS_setfsgid] = {handle_without_workers, ""},
    [SYS_setgroups] = {handle_without_workers, ""},
    [SYS_capset] = {handle_without_workers, ""},
    [SYS_unshare] = {handle_without_workers, ""},
    [SYS_setns] = {handle_without_workers, ""},
    [SYS_chroot] = {handle_without_workers, ""},
    [SYS_pivot_root] = {handle_without_workers, ""},
    [SYS_landlock_restrict_self] = {handle_without_workers, ""},
    [SYS_fork] = {handle_fork, ""},
    [SYS_prctl] = {handle_prctl, "-a"},
    [SYS_seccomp] = {handle_seccomp, "--s"},
    [SYS_clone] = {handle_clone, "--ss"},
    [SYS_clone3] = {handle_clone3, ""},
    [SYS_rt_sigaction] = {handle_rt_sigaction, "--s"},
    [SYS_rt_sigprocmask] = {handle_signal_mask, "--s"},
    [SYS_sigaltstack] = {handle_sigaltstack, ""},
};

WRAPPED(syscall, "aaaaaa");

WRAPPER(syscall, long number, SIX_WORDS) {
  struct call call = CALL_OF(syscall);
  call.by_number = true;
  call.number = number;
  /* The kernel looks at 32 bits. */
  unsigned index = (unsigned)number;
  if (index >= COUNT_OF(BY_NUMBER) || !BY_NUMBER[index].handle) return call_plain(&call);
  call.outputs = BY_NUMBER[index].outputs;
  return BY_NUMBER[index].handle(&call);
}
