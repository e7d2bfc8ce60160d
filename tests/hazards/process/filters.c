/* The program installs a seccomp filter that kills it for any call that glibc's malloc would not make. */
#include "hazard.h"

#include "filter.h"

#include <sys/prctl.h>

static const struct sock_fprog *strict_filter(uint32_t otherwise) {
  static struct filter filter;
  static const long allowed[] = {SYS_brk,   SYS_mmap,      SYS_munmap, SYS_mremap,     SYS_mprotect,
                                 SYS_futex, SYS_getrandom, SYS_write,  SYS_exit_group, SYS_exit};
  for (size_t i = 0; i < COUNT(allowed); i++) filter_add(&filter, allowed[i], SECCOMP_RET_ALLOW);
  filter_add_if(&filter, SYS_madvise, 2, MADV_DONTNEED, SECCOMP_RET_ALLOW);
  return filter_finish(&filter, otherwise);
}

static void by_prctl(void) {
  CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, strict_filter(SECCOMP_RET_KILL_PROCESS)) == 0);
}

static void by_prctl_number(void) {
  CHECK(syscall(SYS_prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, strict_filter(SECCOMP_RET_KILL_PROCESS)) ==
        0);
}

static void install(unsigned flags, uint32_t otherwise) {
  CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, strict_filter(otherwise)) == 0);
}

static void in_all_threads(void) {
  install(SECCOMP_FILTER_FLAG_TSYNC, SECCOMP_RET_KILL_PROCESS);
}
static void with_trap(void) {
  install(0, SECCOMP_RET_TRAP);
}

static void use_heap(void) {
  void *blocks[20];
  for (size_t i = 0; i < COUNT(blocks); i++) blocks[i] = calloc(1, (size_t)64 << i);
  for (size_t i = 0; i < COUNT(blocks); i++) free(realloc(blocks[i], 4 * MIB));
  for (int i = 0; i < 1000; i++) move_anywhere();
  witnesses_survive();
}

/* It ends by returning from main, so whatever gleaner does at exit is filtered too. */
static void survive_under(void (*confine)(void)) {
  move_anywhere();
  ballast(20000);
  leak(300 * KIB);
  confine();
  use_heap();
}

#define CONFINED "may-doubt uncounted"

CASE(by_prctl, CONFINED) {
  survive_under(by_prctl);
}
CASE(by_prctl_number, CONFINED) {
  survive_under(by_prctl_number);
}
CASE(in_all_threads, CONFINED) {
  survive_under(in_all_threads);
}
CASE(with_trap, CONFINED) {
  survive_under(with_trap);
}

CASE(before_any_cycle, CONFINED) {
  by_prctl();
  use_heap();
}

static void survive_and_report(void) {
  survive_under(by_prctl);
  report_reclaiming();
}

CASE(in_child, "may-doubt") {
  CHECK(in_child(survive_and_report) == 0);
}

/* As sandboxes do. A worker may have held a lock at the fork, and the filter comes before any malloc. */
CASE(in_child_made_without_libc, "may-doubt slow first=none STRESS=off churn=8M PAUSE_GOAL=50us") {
  move_anywhere();
  ballast(20000);
  for (size_t i = 0; i < scaled(200); i++) {
    leak(200 * KIB);
    pid_t child = (pid_t)raw_syscall(SYS_fork, 0, 0, 0, 0);
    if (child == 0) {
      by_prctl();
      leak(300 * KIB);
      witnesses_check();
      _exit(0);
    }
    CHECK(child_status(child) == 0);
  }
}

/* In these two the filter is the child's alone, though the memory is not. */
CASE(in_child_of_vfork) {
  // NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)
  pid_t child = vfork();
  if (child == 0) {
    by_prctl();
    _exit(0);
  }
  // NOLINTEND(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)
  CHECK(child_status(child) == 0);
  survive_moves_anywhere();
}

static int confine_and_end(void *unused) {
  (void)unused;
  by_prctl();
  _exit(0);
}

CASE(in_child_of_clone) {
  char *stack = map_private(MIB);
  CHECK(child_status(clone(confine_and_end, stack + MIB, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL)) == 0);
  survive_moves_anywhere();
}

/* libseccomp finds out what the kernel supports with calls that fail. They install nothing. */
CASE(only_probed) {
  CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, NULL) == -1 &&
        errno == EFAULT);
  CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_STRICT, 1, NULL) == -1 && errno == EINVAL);
  CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, NULL) == -1 && errno == EFAULT);
  survive_moves_anywhere();
}
