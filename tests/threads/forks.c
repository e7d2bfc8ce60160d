/* Forks that meet other forks, fork handlers, and memory that a child inherits in its own way. */
#include "hazard.h"

#include <sys/sysinfo.h>

static void nothing(void) {}

static void fork_and_wait(void) {
  pid_t child = fork();
  if (child == 0) _exit(0);
  CHECK(child > 0 && child_status(child) == 0);
}

/* The child's page tables lack the page until it touches it. */
CASE(pointers_in_shared_file) {
  void **page = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, scratch_file(PAGE), 0);
  CHECK(page != MAP_FAILED);
  witnesses_fill(page);
  CHECK(in_child(witnesses_survive) == 0);
}

static volatile sig_atomic_t forks_in_handler;

static void fork_in_handler(int number) {
  (void)number;
  int saved_errno = errno;
  fork_and_wait();
  forks_in_handler++;
  errno = saved_errno;
}

/* Before any thread starts: after that libc's own fork takes locks. */
CASE(in_handler_that_interrupts_fork, "slow") {
  on_plain_signal(SIGALRM, fork_in_handler, SA_RESTART);
  for (int i = 0; i < 20; i++) {
    ualarm((useconds_t)(20 + i), 0);
    do fork_and_wait();
    while (forks_in_handler == i);
    free(allocate(100 * KIB));
  }
}

static _Atomic bool forking, registered;

static void note_fork(void) {
  forking = true;
}

/* Enough that libc's table of handlers grows several times. */
static void register_handlers(void) {
  while (!forking) continue;
  for (int i = 0; i < 3000; i++) CHECK(pthread_atfork(NULL, NULL, nothing) == 0);
  registered = true;
}

static void fork_beside_registrations(void) {
  CHECK(pthread_atfork(note_fork, NULL, NULL) == 0);
  pthread_t thread = thread_run(register_handlers);
  while (!registered) fork_and_wait();
  thread_join(thread);
}

CASE(beside_pthread_atfork, "slow") {
  for (int i = 0; i < 20; i++) CHECK(in_child(fork_beside_registrations) == 0);
}

/* Together they exceed what the kernel lets one mapping commit. Neither is touched. */
CASE(after_huge_blocks_were_freed, "slow") {
  struct sysinfo machine;
  CHECK(sysinfo(&machine) == 0);
  size_t bytes = (machine.totalram + machine.totalswap) * machine.mem_unit / 10 * 6;
  void *first = malloc(bytes);
  void *second = malloc(bytes);
  needs(first && second, "overcommitted memory");
  free(first);
  free(second);
  fork_and_wait();
}
