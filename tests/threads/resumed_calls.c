/* A call inside libc that a stop has interrupted goes on from the handler, and can still be ended. */
#include "hazard.h"

#include <stdio.h>
#include <sys/socket.h>

static FILE *silent;
static _Atomic bool cleaned_up, ended;

/* With a timeout, the kernel does not restart the read by itself. */
static void open_silent_stream(void) {
  int ends[2];
  struct timeval timeout = {.tv_sec = 999};
  CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
  CHECK(setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0);
  CHECK((silent = fdopen(ends[0], "r")) != NULL);
}

static void clean_up(void *unused) {
  cleaned_up = !unused;
}

static void read_in_vain(void) {
  pthread_cleanup_push(clean_up, NULL);
  park();
  CHECK(fgetc(silent) == EOF && errno == EINTR);
  ended = true;
  pthread_cleanup_pop(false);
}

static pthread_t stop_reader_often(void) {
  open_silent_stream();
  pthread_t thread = thread_run(read_in_vain);
  await_parked(1);
  unpark(1);
  witnesses_hold_during(witnesses_survive);
  CHECK(!ended);
  return thread;
}

/* The stream's lock is released only if the unwinder gets through the handler's frames. */
CASE(cancelled) {
  pthread_t thread = stop_reader_often();
  CHECK(pthread_cancel(thread) == 0 && thread_join(thread) == PTHREAD_CANCELED);
  CHECK(cleaned_up && ftrylockfile(silent) == 0);
}

static void ignore(int number) {
  (void)number;
}

CASE(interrupted_by_the_program) {
  on_plain_signal(SIGUSR1, ignore, SA_RESTART);
  pthread_t thread = stop_reader_often();
  while (!ended) CHECK(pthread_kill(thread, SIGUSR1) == 0 && usleep(1000) == 0);
  thread_join(thread);
}
