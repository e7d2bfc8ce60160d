/* The only pointer is the user data of an asynchronous request. */
#include "hazard.h"

#include "filter.h"

#include <linux/aio_abi.h>
#include <linux/io_uring.h>
#include <sys/eventfd.h>

static long through_libc(long number, long a, long b, long c, long d) {
  return syscall(number, a, b, c, d);
}

/* Each request polls a descriptor that never becomes ready, and its slot is wiped once it is submitted. */
static void hold_in_ring(__typeof__(raw_syscall) *call) {
  churn();
  struct io_uring_params layout = {0};
  int ring = (int)call(SYS_io_uring_setup, WITNESSES, (long)&layout, 0, 0);
  needs(ring >= 0, "io_uring");
  char *queue = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQ_RING);
  struct io_uring_sqe *requests = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQES);
  CHECK(queue != MAP_FAILED && requests != MAP_FAILED);
  for (unsigned i = 0; i < WITNESSES; i++) {
    requests[i] = (struct io_uring_sqe){.opcode = IORING_OP_POLL_ADD,
                                        .fd = eventfd(0, 0),
                                        .poll_events = 1,
                                        .user_data = (uintptr_t)witness_new()};
    ((unsigned *)(queue + layout.sq_off.array))[i] = i;
  }
  *(_Atomic unsigned *)(queue + layout.sq_off.tail) = WITNESSES;
  CHECK(call(SYS_io_uring_enter, ring, WITNESSES, 0, 0) == WITNESSES);
  explicit_bzero(requests, WITNESSES * sizeof *requests);
  witnesses_survive();
}

static void hold_in_context(__typeof__(raw_syscall) *call) {
  churn();
  aio_context_t context = 0;
  needs(call(SYS_io_setup, WITNESSES, (long)&context, 0, 0) == 0, "kernel AIO");
  for (int i = 0; i < WITNESSES; i++) {
    struct iocb request = {.aio_data = (uintptr_t)witness_new(),
                           .aio_lio_opcode = IOCB_CMD_POLL,
                           .aio_fildes = (unsigned)eventfd(0, 0),
                           .aio_buf = 1};
    struct iocb *list = &request;
    CHECK(call(SYS_io_submit, (long)context, 1, (long)&list, 0) == 1);
  }
  witnesses_survive();
}

CASE(io_uring, "may-doubt") {
  hold_in_ring(through_libc);
}
CASE(io_uring_without_libc, "may-doubt") {
  hold_in_ring(raw_syscall);
}
CASE(aio, "may-doubt") {
  hold_in_context(through_libc);
}
CASE(aio_without_libc, "may-doubt") {
  hold_in_context(raw_syscall);
}

/* Under ON_DOUBT=continue the ring is reported and garbage is reclaimed all the same. */
CASE(idle_ring, "ON_DOUBT=continue says=although retires-mprotect") {
  needs(syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){0}) >= 0, "io_uring");
  churn();
}
