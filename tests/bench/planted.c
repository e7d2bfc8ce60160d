/* An allocator that leaves the work to glibc, and has the fault that PLANT names. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

void *glibc_malloc(size_t bytes) __asm__("__libc_malloc");

/* The subject asks for this size once. */
enum { MARKED_BYTES = 12345, HOARD_BYTES = 1 << 20, MOST_HOARDS = 512 };

static void *volatile hoard;

static void misbehave(const char *fault) {
  /* By work, which a busy machine slows as much as the rest of the program. */
  while (strcmp(fault, "slow") == 0 && clock() < CLOCKS_PER_SEC / 15) continue;
  if (strcmp(fault, "crash") == 0) raise(SIGSEGV);
  if (strcmp(fault, "exit") == 0) _exit(3);
  if (strcmp(fault, "stdout") == 0 && write(STDOUT_FILENO, "<noise>\n", 8) < 0) abort();
  if (strcmp(fault, "stderr") == 0 && write(STDERR_FILENO, "<noise>\n", 8) < 0) abort();
  for (int i = 0; strcmp(fault, "hoard") == 0 && i < MOST_HOARDS; i++) {
    hoard = memset(glibc_malloc(HOARD_BYTES), 1, HOARD_BYTES);
    usleep(500);
  }
  if (strcmp(fault, "hang") == 0 || strcmp(fault, "hoard") == 0) sleep(100);
}

void *malloc(size_t bytes) {
  const char *fault = bytes == MARKED_BYTES ? getenv("PLANT") : NULL;
  if (fault) misbehave(fault);
  return glibc_malloc(bytes);
}
