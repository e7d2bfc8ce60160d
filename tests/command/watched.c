/* A program for `gleaner stat` to look at. It leaks, creates the file READY, and then sleeps until a signal:
 * SIGUSR1 has it do so again, SIGUSR2 has it become PROGRAM, and SIGTERM ends it.
 *
 *   watched plain|orphaned|async-io READY [PROGRAM...]
 *
 * With `orphaned` its first thread ends. It fails if its sleep is interrupted, as a stop would do. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifdef LINKED
#include <gleaner.h>
#define calloc(count, bytes) gleaner_malloc((count) * (bytes))
#endif

static sigset_t awaited;

static void *serve(void *argument) {
  static void *volatile latest;
  char **words = argument;
  for (int number = SIGUSR1; number != SIGTERM; number = sigwaitinfo(&awaited, NULL)) {
    if (number == SIGUSR2) execvp(words[3], words + 3);
    if (number != SIGUSR1) exit(1);
    for (int i = 0; i < 32 << 10; i++) latest = calloc(1, 1024);
    if (!latest) abort();
    close(open(words[2], O_WRONLY | O_CREAT, 0666));
  }
  exit(0);
}

int main(int count, char **words) {
  if (count < 3) return 2;
  sigemptyset(&awaited);
  sigaddset(&awaited, SIGUSR1);
  sigaddset(&awaited, SIGUSR2);
  sigaddset(&awaited, SIGTERM);
  sigprocmask(SIG_BLOCK, &awaited, NULL);
  unsigned long context = 0;
  if (strcmp(words[1], "async-io") == 0 && syscall(SYS_io_setup, 1, &context) != 0) return 3;
  if (strcmp(words[1], "orphaned") != 0) serve(words);
  pthread_t thread;
  if (pthread_create(&thread, NULL, serve, words) != 0) return 3;
  pthread_exit(NULL);
}
