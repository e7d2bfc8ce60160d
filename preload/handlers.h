/* The handlers that serve both a named function and the same call made through syscall(). */
#pragma once

#include "wrapper.h"

/* blocking.c */
long handle_read(const struct call *call);
long handle_read_vectors(const struct call *call);

/* held_values.c */
long handle_epoll_ctl(const struct call *call);
long handle_timer_create(const struct call *call);
long handle_timer_delete(const struct call *call);
long handle_mq_notify(const struct call *call);
long handle_queued_third(const struct call *call);
long handle_queued_fourth(const struct call *call);
long handle_arch_prctl(const struct call *call);
long handle_signal_wait(const struct call *call);
long handle_vmsplice(const struct call *call);
long handle_ioctl(const struct call *call);

/* mappings.c */
long handle_remap(const struct call *call);
long handle_mmap(const struct call *call);
long handle_mremap(const struct call *call);
long handle_madvise(const struct call *call);
long handle_shmat(const struct call *call);

/* privileges.c */
long handle_without_workers(const struct call *call);
long handle_prctl(const struct call *call);
long handle_seccomp(const struct call *call);

/* signals.c */
long handle_rt_sigaction(const struct call *call);
long handle_signal_mask(const struct call *call);
long handle_sigaltstack(const struct call *call);

/* threads.c */
long handle_clone_with(const struct call *call, unsigned long flags);
long handle_fork(const struct call *call);
