/* The only pointer is the user data of an epoll registration. */
#include "hazard.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>

static int poller, sources[WITNESSES];

static int control_by_number(int epoll, int operation, int file, struct epoll_event *event) {
  return (int)syscall(SYS_epoll_ctl, epoll, operation, file, event);
}

static NOINLINE void give_witnesses(__typeof__(epoll_ctl) *control, int operation) {
  for (int i = 0; i < WITNESSES; i++) {
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = witness_new()};
    CHECK(control(poller, operation, sources[i], &event) == 0);
  }
}

static void register_all(__typeof__(epoll_ctl) *control) {
  poller = epoll_create1(0);
  for (int i = 0; i < WITNESSES; i++) sources[i] = eventfd(1, 0);
  give_witnesses(control, EPOLL_CTL_ADD);
}

static NOINLINE void take_back(void) {
  struct epoll_event events[WITNESSES];
  CHECK(epoll_wait(poller, events, WITNESSES, 0) == WITNESSES);
  for (int i = 0; i < WITNESSES; i++) CHECK(witness_is_whole(events[i].data.ptr));
  explicit_bzero(events, sizeof events);
}

static void survive_and_come_back(void) {
  witnesses_survive();
  take_back();
}

CASE(added_then_deleted) {
  register_all(epoll_ctl);
  survive_and_come_back();
  for (int i = 0; i < WITNESSES; i++) CHECK(epoll_ctl(poller, EPOLL_CTL_DEL, sources[i], NULL) == 0);
  witnesses_vanish();
}

CASE(through_syscall_function) {
  register_all(control_by_number);
  survive_and_come_back();
}

CASE(modified) {
  register_all(epoll_ctl);
  witnesses_forget();
  give_witnesses(epoll_ctl, EPOLL_CTL_MOD);
  survive_and_come_back();
}

CASE(after_refused_change) {
  register_all(epoll_ctl);
  struct epoll_event other = {.events = EPOLLIN};
  for (int i = 0; i < WITNESSES; i++) CHECK(epoll_ctl(poller, EPOLL_CTL_ADD, sources[i], &other) == -1);
  survive_and_come_back();
}

/* A registration lasts as long as the open file does, whatever becomes of its number. */
CASE(source_moved_and_number_reused) {
  register_all(epoll_ctl);
  struct epoll_event other = {.events = EPOLLIN};
  for (int i = 0; i < WITNESSES; i++) {
    CHECK(dup(sources[i]) >= 0 && close(sources[i]) == 0 && eventfd(0, 0) == sources[i]);
    CHECK(epoll_ctl(poller, EPOLL_CTL_ADD, sources[i], &other) == 0);
  }
  survive_and_come_back();
}

CASE(poller_moved) {
  register_all(epoll_ctl);
  int moved = dup(poller);
  CHECK(close(poller) == 0);
  poller = moved;
  survive_and_come_back();
}

CASE(inherited_by_child) {
  register_all(epoll_ctl);
  CHECK(in_child(survive_and_come_back) == 0);
}
