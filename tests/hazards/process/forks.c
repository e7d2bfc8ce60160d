/* A new process is made at any moment of a cycle, and both sides go on and collect. */
#include "hazard.h"

#include "filter.h"

#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>

static void survive_in_child(void) {
  for (int i = 0; i < 100; i++) move_anywhere();
  witnesses_survive();
  report_reclaiming();
}

static pid_t (*make_child)(void);

static void fork_and_survive(void) {
  move_anywhere();
  pid_t child = make_child();
  if (child == 0) {
    survive_in_child();
    _exit(0);
  }
  CHECK(child_status(child) == 0);
}

static void fork_beside_cycles(void) {
  make_child = fork;
  survive_repeating_moves(fork_and_survive);
}

/* With one thread, even a fork that runs no handlers leaves glibc's heap usable. */
static void fork_at_many_moments(pid_t (*make)(void)) {
  make_child = make;
  ballast(20000);
  for (int i = 0; i < 12; i++) {
    leak(70 * KIB);
    fork_and_survive();
  }
  witnesses_survive();
}

static pid_t fork_by_number(void) {
  return (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
}
static pid_t fork_without_libc(void) {
  return (pid_t)raw_syscall(SYS_fork, 0, 0, 0, 0);
}

CASE(beside_cycles) {
  fork_beside_cycles();
}
CASE(at_many_moments) {
  fork_at_many_moments(fork);
}
CASE(without_handlers) {
  fork_at_many_moments(_Fork);
}
CASE(through_syscall_function) {
  fork_at_many_moments(fork_by_number);
}
CASE(without_libc, "may-doubt slow") {
  fork_at_many_moments(fork_without_libc);
}

static void use_heap_briefly(void **blocks, size_t count) {
  alarm(20);
  for (size_t i = 0; i < count; i++) free(blocks[i]);
  leak(300 * KIB);
  witnesses_check();
}

/* The worker spends much of its time in stops and in sweeping, with locks held. */
CASE(without_libc_beside_busy_worker, "may-doubt slow first=none STRESS=off churn=8M PAUSE_GOAL=50us") {
  void *blocks[400];
  for (size_t i = 0; i < COUNT(blocks); i++) blocks[i] = allocate(i % 40 ? 1000 : 40000);
  move_anywhere();
  ballast(20000);
  for (size_t i = 0; i < scaled(400); i++) {
    leak(200 * KIB);
    pid_t child = fork_without_libc();
    if (child == 0) {
      use_heap_briefly(blocks, COUNT(blocks));
      _exit(0);
    }
    CHECK(child_status(child) == 0);
  }
}

static void allocate_in_handler(void) {
  free(allocate(100000));
  leak(100 * KIB);
}

static void register_handlers(void) {
  CHECK(pthread_atfork(allocate_in_handler, allocate_in_handler, allocate_in_handler) == 0);
}

CASE(allocating_handlers) {
  register_handlers();
  fork_beside_cycles();
}

static void register_before_constructors(int argc, char **argv) {
  if (argc > 1 && strstr(argv[1], "handlers_registered_first")) register_handlers();
}

LISTED_IN(".preinit_array") static void (*listed_early)(int, char **) = register_before_constructors;

/* They run after any handler of gleaner's before the fork, and before it afterwards. */
CASE(handlers_registered_first) {
  fork_beside_cycles();
}

static void flush_and_allocate(void) {
  char *line = NULL;
  FILE *stream = fopen("/proc/self/status", "r");
  CHECK(stream && getline(&line, &(size_t){0}, stream) > 0 && fflush(NULL) == 0 && fclose(stream) == 0);
  free(line);
}

static _Atomic bool finished;

static void use_streams(void) {
  while (!finished) flush_and_allocate();
}

static void fork_briefly(void) {
  CHECK(in_child(flush_and_allocate) == 0);
}

/* fork takes the lock on the list of streams, whose holder may be waiting for one that is allocating. */
CASE(beside_streams) {
  pthread_t first = thread_run(use_streams), second = thread_run(use_streams);
  for (int i = 0; i < 100; i++) fork_briefly();
  finished = true;
  thread_join(first);
  thread_join(second);
}

static void start_threads_in_child(void) {
  survive_moves_anywhere();
  CHECK(in_child(survive_in_child) == 0);
}

static void fork_from_thread(void) {
  CHECK(in_child(start_threads_in_child) == 0);
}

CASE(from_other_thread_and_again) {
  churn();
  thread_join(thread_run(fork_from_thread));
}

static void hold_and_park(void) {
  witnesses_hold_during(park);
}

CASE(beside_sleeping_thread) {
  pthread_t thread = thread_run(hold_and_park);
  await_parked(1);
  churn();
  CHECK(in_child(report_reclaiming) == 0);
  unpark(1);
  thread_join(thread);
}

static char *const true_command[] = {"/bin/true", NULL};

/* The child does what process libraries do there, all of it in its parent's memory. */
static void by_vfork(void) {
  sigset_t none = {0};
  // NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)
  pid_t child = vfork();
  if (child == 0) {
    for (int number = 1; number < NSIG; number++) signal(number, SIG_DFL);
    sigprocmask(SIG_SETMASK, &none, NULL);
    close_range(3, ~0U, 0);
    execv(true_command[0], true_command);
    _exit(1);
  }
  // NOLINTEND(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)
  CHECK(child_status(child) == 0);
  move_anywhere();
}

static void by_posix_spawn(void) {
  pid_t child;
  posix_spawn_file_actions_t actions;
  CHECK(posix_spawn_file_actions_init(&actions) == 0);
  CHECK(posix_spawn_file_actions_addopen(&actions, 0, "/dev/null", O_RDONLY, 0) == 0);
  CHECK(posix_spawn(&child, true_command[0], &actions, NULL, true_command, environ) == 0);
  CHECK(child_status(child) == 0 && posix_spawn_file_actions_destroy(&actions) == 0);
  move_anywhere();
}

static void by_shell(void) {
  // NOLINTBEGIN(cert-env33-c)
  FILE *output = popen("echo a", "r");
  CHECK(output && fgetc(output) == 'a' && fgetc(output) == '\n' && pclose(output) == 0);
  CHECK(system("exit 3") == W_EXITCODE(3, 0));
  // NOLINTEND(cert-env33-c)
  move_anywhere();
}

CASE(vfork) {
  survive_repeating_moves(by_vfork);
}
CASE(posix_spawn) {
  survive_repeating_moves(by_posix_spawn);
}
CASE(popen_and_system) {
  survive_repeating_moves(by_shell);
}

static void find_no_child(void) {
  CHECK(waitpid(-1, NULL, WNOHANG | __WALL) == -1 && errno == ECHILD);
}

CASE(no_stray_children) {
  while_churning(3, find_no_child);
}
