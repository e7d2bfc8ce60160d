/* Judging a seccomp filter before the host installs it. */
#pragma once

#include "base/compiler.h"

#include <linux/filter.h>

/* Whether the filter could answer a system call of gleaner's, with any arguments, by anything worse than an
 * error. It may be any sequence of instructions: one that makes no sense counts as dangerous. */
bool filter_may_kill(const struct sock_filter *code, size_t length);
