/* Judging a seccomp filter. Nearly every filter kills for something, if only for a foreign architecture, so
 * it is run for each call that gleaner makes, down both sides of every test whose outcome is not known. */
#include "os/filter.h"

#include <linux/audit.h>
#include <linux/seccomp.h>
#include <string.h>
#include <sys/syscall.h>

/* tests/threads/system_calls.py holds this list to the sources. */
static const uint16_t OWN_CALLS[] = {
    SYS_clock_gettime,
    SYS_clone,
    SYS_close,
    SYS_close_range,
    SYS_exit,
    SYS_exit_group,
    SYS_fcntl,
    SYS_ftruncate,
    SYS_futex,
    SYS_getcwd,
    SYS_getdents64,
    SYS_getpid,
    SYS_getppid,
    SYS_getrusage,
    SYS_gettid,
    SYS_ioctl,
    SYS_lseek,
    SYS_madvise,
    SYS_memfd_create,
    SYS_mincore,
    SYS_mmap,
    SYS_mprotect,
    SYS_mremap,
    SYS_munmap,
    SYS_nanosleep,
    SYS_newfstatat,
    SYS_openat,
    SYS_pipe2,
    SYS_poll,
    SYS_prctl,
    SYS_pread64,
    SYS_prlimit64,
    SYS_process_vm_readv,
    SYS_process_vm_writev,
    SYS_read,
    SYS_readlinkat,
    SYS_renameat,
    SYS_restart_syscall,
    SYS_rt_sigaction,
    SYS_rt_sigprocmask,
    SYS_rt_sigreturn,
    SYS_rt_sigtimedwait,
    SYS_rt_tgsigqueueinfo,
    SYS_sched_getaffinity,
    SYS_sched_yield,
    SYS_sigaltstack,
    SYS_signalfd4,
    SYS_sysinfo,
    SYS_tgkill,
    SYS_unlinkat,
    SYS_userfaultfd,
    SYS_write,
};

/* What the accumulator may hold on reaching an instruction. None of them: it is not reached. */
enum { HOLDS_NUMBER = 1, HOLDS_ARCHITECTURE = 2, HOLDS_UNKNOWN = 4 };

struct trial {
  uint32_t number;
  size_t length;
  uint8_t holds[BPF_MAXINSNS];
};

static bool reach(struct trial *trial, size_t from, size_t skipped, uint8_t holds) {
  if (skipped >= trial->length - from - 1) return false;
  trial->holds[from + 1 + skipped] |= holds;
  return true;
}

static bool passes_test(struct sock_filter test, uint32_t value) {
  switch (BPF_OP(test.code)) {
  case BPF_JEQ:
    return value == test.k;
  case BPF_JGT:
    return value > test.k;
  case BPF_JGE:
    return value >= test.k;
  default:
    return value & test.k;
  }
}

static bool follow_jump(struct trial *trial, size_t at, struct sock_filter jump) {
  uint8_t holds = trial->holds[at];
  if (BPF_OP(jump.code) == BPF_JA) return reach(trial, at, jump.k, holds);
  if (BPF_SRC(jump.code) == BPF_X || (holds != HOLDS_NUMBER && holds != HOLDS_ARCHITECTURE))
    return reach(trial, at, jump.jt, holds) && reach(trial, at, jump.jf, holds);
  uint32_t value = holds == HOLDS_NUMBER ? trial->number : AUDIT_ARCH_X86_64;
  return reach(trial, at, passes_test(jump, value) ? jump.jt : jump.jf, holds);
}

static uint8_t loaded_by(struct sock_filter load) {
  if (load.code != (BPF_LD | BPF_W | BPF_ABS)) return HOLDS_UNKNOWN;
  if (load.k == offsetof(struct seccomp_data, nr)) return HOLDS_NUMBER;
  return load.k == offsetof(struct seccomp_data, arch) ? HOLDS_ARCHITECTURE : HOLDS_UNKNOWN;
}

static bool returns_harmlessly(struct sock_filter result) {
  uint32_t action = result.k & SECCOMP_RET_ACTION_FULL;
  return BPF_RVAL(result.code) == BPF_K &&
         (action == SECCOMP_RET_ALLOW || action == SECCOMP_RET_ERRNO || action == SECCOMP_RET_LOG);
}

static bool step_is_harmless(struct trial *trial, size_t at, struct sock_filter instruction) {
  switch (BPF_CLASS(instruction.code)) {
  case BPF_RET:
    return returns_harmlessly(instruction);
  case BPF_JMP:
    return follow_jump(trial, at, instruction);
  case BPF_ST:
  case BPF_STX:
  case BPF_LDX:
    return reach(trial, at, 0, trial->holds[at]);
  default:
    /* A division by zero ends the filter with the verdict to kill. */
    return instruction.code != (BPF_ALU | BPF_DIV | BPF_X) && reach(trial, at, 0, loaded_by(instruction));
  }
}

/* Jumps only go forward, so one pass sees every path. */
bool filter_may_kill(const struct sock_filter *code, size_t length) {
  if (!length || length > BPF_MAXINSNS) return true;
  struct trial trial = {.length = length};
  for (size_t i = 0; i < COUNT_OF(OWN_CALLS); i++) {
    trial.number = OWN_CALLS[i];
    memset(trial.holds, 0, length);
    trial.holds[0] = HOLDS_UNKNOWN;
    for (size_t at = 0; at < length; at++)
      if (trial.holds[at] && !step_is_harmless(&trial, at, code[at])) return true;
  }
  return false;
}
