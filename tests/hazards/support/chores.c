/* Checked forms of the calls that many hazard programs make on the way to their point. */
#include "hazard.h"

#include <semaphore.h>
#include <sys/resource.h>
#include <sys/wait.h>

static sem_t parked, released;

__attribute__((constructor)) static void make_semaphores(void) {
  sem_init(&parked, 0, 0);
  sem_init(&released, 0, 0);
}

pthread_t thread_start(void *(*function)(void *), void *argument) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, 256 * KIB);
  pthread_t thread;
  /* It allocates, so like `allocate` it may fail while memory is being denied on purpose. */
  for (int error; (error = pthread_create(&thread, &attributes, function, argument));) {
    CHECK(error == EAGAIN && on_no_memory);
    on_no_memory();
  }
  return thread;
}

void *thread_join(pthread_t thread) {
  void *result;
  CHECK(pthread_join(thread, &result) == 0);
  return result;
}

void park(void) {
  scrub();
  sem_post(&parked);
  CHECK(sem_wait(&released) == 0);
}

void await_parked(int threads) {
  while (threads-- > 0) CHECK(sem_wait(&parked) == 0);
}

void unpark(int threads) {
  while (threads-- > 0) sem_post(&released);
}

static void *call(void *function) {
  ((void (*)(void))function)();
  return NULL;
}

pthread_t thread_run(void (*function)(void)) {
  return thread_start(call, (void *)function);
}

void survive_while_parked(void (*function)(void)) {
  pthread_t thread = thread_run(function);
  await_parked(1);
  witnesses_survive();
  unpark(1);
  thread_join(thread);
}

int child_status(pid_t child) {
  int status;
  CHECK(child > 0 && waitpid(child, &status, 0) == child);
  return status;
}

int in_child(void (*function)(void)) {
  pid_t child = fork();
  if (child != 0) return child_status(child);
  function();
  _exit(0);
}

void on_signal(int number, void (*handler)(int, siginfo_t *, void *), int flags) {
  struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags};
  CHECK(sigaction(number, &action, NULL) == 0);
}

void on_plain_signal(int number, void (*handler)(int), int flags) {
  CHECK(sigaction(number, &(struct sigaction){.sa_handler = handler, .sa_flags = flags}, NULL) == 0);
}

sigset_t all_signals(void) {
  sigset_t all;
  sigfillset(&all);
  return all;
}

bool can_read(const void *address) {
  int channel[2];
  CHECK(pipe(channel) == 0);
  bool readable = write(channel[1], address, 1) == 1;
  CHECK(close(channel[0]) == 0 && close(channel[1]) == 0);
  return readable;
}

void *map_private(size_t bytes) {
  void *pages = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  CHECK(pages != MAP_FAILED);
  return pages;
}

int scratch_file(size_t bytes) {
  char name[] = "scratch XXXXXX";
  int file = mkstemp(name);
  CHECK(file >= 0 && unlink(name) == 0 && ftruncate(file, (off_t)bytes) == 0);
  return file;
}

size_t status_bytes(const char *field) {
  char text[4096] = "";
  int file = open("/proc/thread-self/status", O_RDONLY);
  CHECK(file >= 0 && read(file, text, sizeof text - 1) > 0 && close(file) == 0);
  const char *line = strstr(text, field);
  CHECK(line);
  return strtoul(line + strlen(field), NULL, 10) * KIB;
}

void set_limit(int resource, size_t value) {
  struct rlimit limit;
  CHECK(getrlimit((__rlimit_resource_t)resource, &limit) == 0);
  limit.rlim_cur = value < limit.rlim_max ? value : limit.rlim_max;
  CHECK(setrlimit((__rlimit_resource_t)resource, &limit) == 0);
}

int64_t now_us(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

uint64_t random_next(uint64_t *state) {
  *state = *state * 6364136223846793005U + 1;
  uint64_t mixed = (*state ^ *state >> 29) * 0x9E3779B97F4A7C15U;
  return mixed ^ mixed >> 32;
}

bool all_bytes_are(const void *block, int value, size_t bytes) {
  const unsigned char *start = block;
  return bytes == 0 || (*start == value && memcmp(start, start + 1, bytes - 1) == 0);
}
