/* A seccomp filter is dangerous exactly if it can do worse than refuse a call of gleaner's. */
#include "os/filter.h"

#include <linux/audit.h>
#include <linux/seccomp.h>
#include <setjmp.h>
#include <stdarg.h>
#include <sys/syscall.h>

#include <cmocka.h>

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define SKIP_UNLESS(test, value, count) BPF_JUMP(BPF_JMP | (test) | BPF_K, value, 0, count)
#define RETURN(action) BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_##action)

#define MAY_KILL(...)                                                                                        \
  filter_may_kill((const struct sock_filter[]){__VA_ARGS__},                                                 \
                  COUNT_OF(((const struct sock_filter[]){__VA_ARGS__})))

static void killing_for_what_gleaner_never_does_is_harmless(void **state) {
  (void)state;
  assert_false(MAY_KILL(LOAD(arch), SKIP_UNLESS(BPF_JEQ, AUDIT_ARCH_X86_64, 1), RETURN(ALLOW), RETURN(KILL)));
  assert_false(MAY_KILL(LOAD(nr), SKIP_UNLESS(BPF_JGE, 0x40000000, 1), RETURN(KILL), RETURN(ALLOW)));
  assert_false(MAY_KILL(LOAD(nr), SKIP_UNLESS(BPF_JEQ, SYS_execve, 1), RETURN(TRAP), RETURN(ERRNO)));
}

static void anything_worse_than_an_error_is_dangerous(void **state) {
  (void)state;
  assert_true(MAY_KILL(LOAD(nr), SKIP_UNLESS(BPF_JEQ, SYS_mmap, 1), RETURN(ALLOW), RETURN(KILL_PROCESS)));
  assert_true(MAY_KILL(LOAD(nr), SKIP_UNLESS(BPF_JEQ, SYS_userfaultfd, 1), RETURN(TRAP), RETURN(ALLOW)));
  assert_true(MAY_KILL(RETURN(USER_NOTIF)));
  assert_true(MAY_KILL(LOAD(nr), BPF_STMT(BPF_RET | BPF_A, 0)));
}

static void an_unknown_value_may_go_either_way(void **state) {
  (void)state;
  assert_true(MAY_KILL(LOAD(args[0]), SKIP_UNLESS(BPF_JEQ, 7, 1), RETURN(KILL), RETURN(ALLOW)));
  assert_true(MAY_KILL(LOAD(args[0]), SKIP_UNLESS(BPF_JSET, 7, 1), RETURN(ALLOW), RETURN(KILL)));
  assert_true(MAY_KILL(LOAD(nr), BPF_STMT(BPF_ALU | BPF_ADD | BPF_K, 59), SKIP_UNLESS(BPF_JEQ, SYS_execve, 1),
                       RETURN(KILL), RETURN(ALLOW)));
}

static void nonsense_is_dangerous(void **state) {
  (void)state;
  assert_true(filter_may_kill(NULL, 0));
  assert_true(MAY_KILL(LOAD(nr)));
  assert_true(MAY_KILL(BPF_STMT(BPF_JMP | BPF_JA, UINT32_MAX), RETURN(ALLOW)));
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(killing_for_what_gleaner_never_does_is_harmless),
      cmocka_unit_test(anything_worse_than_an_error_is_dangerous),
      cmocka_unit_test(an_unknown_value_may_go_either_way),
      cmocka_unit_test(nonsense_is_dangerous),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
