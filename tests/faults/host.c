/* The program that faults are injected into. It gives gleaner cause for every system call that it has. */
#include "hazard.h"

#include <malloc.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

static void try_again(void) {}

static void hold_in_page(int sharing, int protection) {
  void **page = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0);
  CHECK(page != MAP_FAILED);
  witnesses_fill(page);
  CHECK(mprotect(page, PAGE, protection) == 0);
}

/* Without memory to note the pointer in, gleaner may refuse the registration as the kernel could. */
static void hold_in_kernel(void) {
  struct epoll_event event = {.events = EPOLLIN, .data.ptr = witness_new()};
  int poller = epoll_create1(0), source = eventfd(0, 0);
  while (epoll_ctl(poller, EPOLL_CTL_ADD, source, &event) != 0) CHECK(errno == ENOMEM);
}

static void hold_and_park(void) {
  witnesses_hold_during(park);
}

static void reuse_large_blocks(void) {
  for (size_t bytes = MIB; bytes <= 4 * MIB; bytes *= 2) {
    void *block;
    while (!(block = calloc(1, bytes))) CHECK(errno == ENOMEM);
    CHECK(all_bytes_are(block, 0, bytes));
    free(memset(block, 1, bytes));
    malloc_trim(0);
  }
}

static void survive_in_child(void) {
  witnesses_survive();
  report_reclaiming();
}

CASE(everything) {
  on_no_memory = try_again;
  hold_in_page(MAP_PRIVATE, PROT_NONE);
  hold_in_page(MAP_SHARED, PROT_READ);
  hold_in_kernel();
  survive_moves_anywhere();
  reuse_large_blocks();
  CHECK(in_child(survive_in_child) == 0);
  survive_while_parked(hold_and_park);
}
