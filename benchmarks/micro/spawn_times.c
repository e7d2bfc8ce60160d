/* Times a short command from its spawning to its end, under several allocators in shuffled turns.
 *
 *   spawn_times ROUNDS SETTINGS... -- PATH ARGUMENTS...
 *
 * Each of SETTINGS is a whole environment, with newlines between its variables. Each round prints a line with
 * the nanoseconds under each. */
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>

enum { MOST_ENVIRONMENTS = 16, MOST_VARIABLES = 32 };

static _Noreturn void fail(const char *reason) {
  fprintf(stderr, "spawn_times: %s\n", reason);
  exit(EXIT_FAILURE);
}

static long now_ns(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000 + time.tv_nsec;
}

static long run_ns(char **command, char **environment) {
  pid_t child = 0;
  int status = 0;
  long start_ns = now_ns();
  if (posix_spawn(&child, command[0], NULL, NULL, command, environment)) fail("cannot start the command");
  if (waitpid(child, &status, 0) != child || status) fail("the command failed");
  return now_ns() - start_ns;
}

static void split_variables(char *settings, char **variables) {
  for (size_t count = 0; settings; count++) {
    if (count == MOST_VARIABLES) fail("too many variables");
    variables[count] = strsep(&settings, "\n");
  }
}

int main(int argc, char **argv) {
  static char *environments[MOST_ENVIRONMENTS][MOST_VARIABLES + 1];
  int count = 0;
  for (; count + 2 < argc && strcmp(argv[count + 2], "--") != 0; count++) {
    if (count == MOST_ENVIRONMENTS) fail("too many environments");
    split_variables(argv[count + 2], environments[count]);
  }
  if (count + 3 >= argc) fail("expected ROUNDS SETTINGS... -- PATH ARGUMENTS...");

  for (long round = strtol(argv[1], NULL, 10); round > 0; round--) {
    int order[MOST_ENVIRONMENTS] = {0};
    long times_ns[MOST_ENVIRONMENTS] = {0};
    for (int i = 0; i < count; i++) {
      long other = random() % (i + 1);
      order[i] = order[other];
      order[other] = i;
    }
    for (int i = 0; i < count; i++) times_ns[order[i]] = run_ns(&argv[count + 3], environments[order[i]]);
    for (int i = 0; i < count; i++) printf("%ld%c", times_ns[i], i + 1 < count ? ' ' : '\n');
  }
  return 0;
}
