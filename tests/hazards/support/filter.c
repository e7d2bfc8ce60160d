/* Builds and installs seccomp filters. */
#include "filter.h"

#include "hazard.h"

#include <sys/prctl.h>

long raw_syscall(long number, long a, long b, long c, long d) {
  register long fourth __asm__("r10") = d;
  __asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c), "r"(fourth) : "rcx", "r11", "memory");
  return number;
}

static void emit(struct filter *filter, uint16_t code, uint32_t operand, uint8_t if_true, uint8_t if_false) {
  CHECK(filter->program.len < COUNT(filter->code));
  filter->code[filter->program.len++] = (struct sock_filter){code, if_true, if_false, operand};
}

static void load(struct filter *filter, size_t offset) {
  emit(filter, BPF_LD | BPF_W | BPF_ABS, (uint32_t)offset, 0, 0);
}

static void skip_unless(struct filter *filter, size_t offset, uint32_t value, uint8_t instructions) {
  load(filter, offset);
  emit(filter, BPF_JMP | BPF_JEQ, value, 0, instructions);
}

void filter_add(struct filter *filter, long number, uint32_t action) {
  skip_unless(filter, offsetof(struct seccomp_data, nr), (uint32_t)number, 1);
  emit(filter, BPF_RET, action, 0, 0);
}

void filter_add_if(struct filter *filter, long number, unsigned argument, uint32_t value, uint32_t action) {
  skip_unless(filter, offsetof(struct seccomp_data, args) + argument * sizeof(uint64_t), value, 3);
  filter_add(filter, number, action);
}

const struct sock_fprog *filter_finish(struct filter *filter, uint32_t otherwise) {
  emit(filter, BPF_RET, otherwise, 0, 0);
  filter->program.filter = filter->code;
  CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
  return &filter->program;
}

void filter_install_unseen(struct filter *filter) {
  const struct sock_fprog *program = filter_finish(filter, SECCOMP_RET_ALLOW);
  CHECK(raw_syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, (long)program, 0) == 0);
}
