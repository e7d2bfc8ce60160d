/* The only pointer is one that the kernel will deliver with a signal, or deliver a signal on. */
#include "hazard.h"

#include <mqueue.h>
#include <stdio.h>
#include <sys/pidfd.h>
#include <sys/syscall.h>

static sigset_t awaited;

static void block_awaited(void) {
  sigaddset(&awaited, SIGRTMIN);
  CHECK(pthread_sigmask(SIG_BLOCK, &awaited, NULL) == 0);
}

static struct sigevent event_with_witness(void) {
  return (struct sigevent){
      .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN, .sigev_value.sival_ptr = witness_new()};
}

static void receive_all(void) {
  for (int i = 0; i < WITNESSES; i++) {
    siginfo_t info;
    CHECK(sigwaitinfo(&awaited, &info) == SIGRTMIN && witness_is_whole(info.si_value.sival_ptr));
  }
}

static void survive_in_queue(int (*send)(union sigval)) {
  block_awaited();
  for (int i = 0; i < WITNESSES; i++) CHECK(send((union sigval){.sival_ptr = witness_new()}) == 0);
  witnesses_survive();
  receive_all();
}

static int to_process(union sigval value) {
  return sigqueue(getpid(), SIGRTMIN, value);
}
static int to_thread(union sigval value) {
  return pthread_sigqueue(pthread_self(), SIGRTMIN, value);
}

static int by_number(union sigval value) {
  siginfo_t info = {.si_code = SI_QUEUE};
  info.si_value = value;
  return (int)syscall(SYS_rt_sigqueueinfo, getpid(), SIGRTMIN, &info);
}

static int through_descriptor(union sigval value) {
  siginfo_t info = {.si_signo = SIGRTMIN, .si_code = SI_QUEUE};
  info.si_value = value;
  int process = pidfd_open(getpid(), 0);
  needs(process >= 0, "pidfd_open");
  return pidfd_send_signal(process, SIGRTMIN, &info, 0) | close(process);
}

CASE(queued_to_process) {
  survive_in_queue(to_process);
}
CASE(queued_to_thread) {
  survive_in_queue(to_thread);
}
CASE(queued_through_syscall_function) {
  survive_in_queue(by_number);
}
CASE(queued_through_descriptor) {
  survive_in_queue(through_descriptor);
}

CASE(timer) {
  timer_t timers[WITNESSES];
  block_awaited();
  for (int i = 0; i < WITNESSES; i++) {
    struct sigevent event = event_with_witness();
    CHECK(timer_create(CLOCK_MONOTONIC, &event, &timers[i]) == 0);
  }
  witnesses_survive();
  struct itimerspec at_once = {.it_value.tv_nsec = 1};
  for (int i = 0; i < WITNESSES; i++) CHECK(timer_settime(timers[i], 0, &at_once, NULL) == 0);
  receive_all();
}

CASE(message_queue_notice, "may-fall-back") {
  mqd_t queues[WITNESSES];
  char name[32];
  snprintf(name, sizeof name, "/hazard-%d", getpid());
  block_awaited();
  for (int i = 0; i < WITNESSES; i++) {
    queues[i] = mq_open(name, O_CREAT | O_RDWR, 0600, &(struct mq_attr){.mq_maxmsg = 1, .mq_msgsize = 1});
    needs(queues[i] >= 0, "POSIX message queues");
    struct sigevent event = event_with_witness();
    CHECK(mq_unlink(name) == 0 && mq_notify(queues[i], &event) == 0);
  }
  witnesses_survive();
  for (int i = 0; i < WITNESSES; i++) CHECK(mq_send(queues[i], "", 1, 0) == 0);
  receive_all();
}

#define STACK_BYTES (64 * KIB)

static uintptr_t disguised_stack;

/* Any handler may write to the upper half, so only the lower shows whether the block was kept. */
static NOINLINE void install_block_as_stack(void) {
  char *block = memset(allocate(2 * STACK_BYTES), 7, STACK_BYTES);
  CHECK(sigaltstack(&(stack_t){.ss_sp = block + STACK_BYTES, .ss_size = STACK_BYTES}, NULL) == 0);
  disguised_stack = disguise(block);
}

static void check_stack_survives(void) {
  scrub();
  churn();
  CHECK(all_bytes_are(reveal(disguised_stack), 7, STACK_BYTES));
}

static void park_with_alternate_stack(void) {
  install_block_as_stack();
  park();
}

CASE(alternate_stack_of_this_thread) {
  install_block_as_stack();
  check_stack_survives();
}

CASE(alternate_stack_of_other_thread) {
  thread_run(park_with_alternate_stack);
  await_parked(1);
  check_stack_survives();
}
