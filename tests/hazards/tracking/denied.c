/* The system denies a tracker, or accepts its calls and does nothing, as containers and older kernels do. */
#include "hazard.h"

#include "filter.h"

#include <linux/userfaultfd.h>
#include <sys/ioctl.h>

#define PAGEMAP_SCAN_REQUEST _IOWR('f', 16, uint64_t[12])
#define PRETEND SECCOMP_RET_ERRNO

static struct filter filter;

static void install(void) {
  filter_install_unseen(&filter);
}

/* Too large a heap for one stop, so that `auto` wants a tracker too. */
static void survive_filtered(void) {
  restart_after(install);
  ballast(400000);
  survive_moves_anywhere();
}

#define ASKED "TRACKER=userfaultfd STRESS=2M may-fall-back"
#define UNASKED "TRACKER=auto STRESS=2M"

static void survive_without(long number, int error) {
  filter_add(&filter, number, SECCOMP_RET_ERRNO | (uint32_t)error);
  survive_filtered();
}

static void survive_request(unsigned long request, uint32_t action) {
  filter_add_if(&filter, SYS_ioctl, 1, (uint32_t)request, action);
  survive_filtered();
}

CASE(userfaultfd, ASKED) {
  survive_without(SYS_userfaultfd, EPERM);
}
CASE(userfaultfd_quietly, UNASKED) {
  survive_without(SYS_userfaultfd, EPERM);
}
CASE(no_asynchronous_mode, UNASKED) {
  survive_request(UFFDIO_API, SECCOMP_RET_ERRNO | EINVAL);
}
CASE(no_pagemap_scan, UNASKED) {
  survive_request(PAGEMAP_SCAN_REQUEST, SECCOMP_RET_ERRNO | ENOTTY);
}
CASE(registration_does_nothing, ASKED) {
  survive_request(UFFDIO_REGISTER, PRETEND);
}
CASE(no_close_range, UNASKED) {
  survive_without(SYS_close_range, ENOSYS);
}
CASE(no_process_vm_readv, UNASKED) {
  survive_without(SYS_process_vm_readv, EPERM);
}

/* A kernel without it accepts the request to clear the bits, and never sets one. */
CASE(soft_dirty, "TRACKER=soft-dirty may-fall-back") {
  survive_moves_anywhere();
}
