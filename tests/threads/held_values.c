/* A signal handler interrupts the recording of a pointer that the kernel holds. */
#include "hazard.h"

#include <setjmp.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

static sigjmp_buf escape;
static _Atomic int handled;

static void jump_out(int number) {
  handled++;
  siglongjmp(escape, number);
}

static void fork_and_jump_out(int number) {
  pid_t child = _Fork();
  if (child == 0) _exit(0);
  CHECK(child_status(child) == 0);
  jump_out(number);
}

static void interrupt_registrations(void (*handler)(int), int times) {
  int poller = epoll_create1(0);
  int source = eventfd(0, 0);
  struct epoll_event event = {.data.ptr = witness_new()};
  CHECK(epoll_ctl(poller, EPOLL_CTL_ADD, source, &event) == 0);
  on_plain_signal(SIGALRM, handler, 0);
  sigsetjmp(escape, 1);
  if (handled < times) {
    ualarm(50, 0);
    for (;;) CHECK(epoll_ctl(poller, EPOLL_CTL_MOD, source, &event) == 0);
  }
  witnesses_survive();
  CHECK(witness_is_whole(event.data.ptr));
}

CASE(handler_jumps_out) {
  interrupt_registrations(jump_out, 300);
}

CASE(handler_forks, "slow") {
  interrupt_registrations(fork_and_jump_out, 40);
}
