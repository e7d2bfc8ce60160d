/* Seccomp filters that make system calls fail or kill. */
#pragma once

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/syscall.h>

struct filter {
  struct sock_fprog program;
  struct sock_filter code[200];
};

/* A system call that passes no wrapper, preloaded or libc's. Returns the result or the negated error. */
long raw_syscall(long number, long a, long b, long c, long d);

void filter_add(struct filter *filter, long number, uint32_t action);
/* Applies only where the low half of an argument has the value. */
void filter_add_if(struct filter *filter, long number, unsigned argument, uint32_t value, uint32_t action);
/* Ends the filter, and gives up the privileges that would forbid installing it. */
const struct sock_fprog *filter_finish(struct filter *filter, uint32_t otherwise);
/* Allows everything else, and installs the filter in all threads without libc's knowledge. */
void filter_install_unseen(struct filter *filter);
