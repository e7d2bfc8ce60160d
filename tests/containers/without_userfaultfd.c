/* Becomes a program under a seccomp filter that refuses userfaultfd, as containers' default profiles do. */
#include "filter.h"
#include "hazard.h"

int main(int count, char **words) {
  static struct filter filter;
  CHECK(count > 1);
  filter_add(&filter, SYS_userfaultfd, SECCOMP_RET_ERRNO | EPERM);
  filter_install_unseen(&filter);
  CHECK(raw_syscall(SYS_userfaultfd, 0, 0, 0, 0) == -EPERM);
  CHECK(execvp(words[1], words + 1) == 0);
}
