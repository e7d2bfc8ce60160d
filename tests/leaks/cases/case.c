/* The main function of the leaking programs, and the chores that their cases share. */
#include "case.h"

#include <dlfcn.h>
#include <errno.h>
#include <semaphore.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>

extern struct leak_case first_case[] __asm__("__start_leak_cases");
extern struct leak_case end_of_cases[] __asm__("__stop_leak_cases");

static sem_t parked;

void fail(const char *file, int line, const char *condition) {
  dprintf(STDERR_FILENO, "%s:%d: failed: %s (errno %d)\n", file, line, condition, errno);
  abort();
}

void expect(const char *kind, size_t blocks, size_t bytes, const char *functions) {
  char line[256];
  int length =
      snprintf(line, sizeof line, "%d\t%s\t%zu\t%zu\t%s\n", getpid(), kind, blocks, bytes, functions);
  CHECK(write(STDOUT_FILENO, line, (size_t)length) == length);
}

void *allocate(size_t bytes) {
  void *block = malloc(bytes);
  CHECK(block);
  return block;
}

void fill(void *memory, size_t bytes, void *pointer) {
  for (size_t i = 0; i < bytes / sizeof pointer; i++) ((void *volatile *)memory)[i] = pointer;
}

NOINLINE void scrub(void) {
  char dead[32 * KIB];
  explicit_bzero(dead, sizeof dead);
  __asm__ volatile(".irp r,eax,ecx,edx,esi,edi,r8d,r9d,r10d,r11d; xor %%\\r,%%\\r; .endr\n"
                   ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15; pxor %%xmm\\n,%%xmm\\n; .endr" ::
                       : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "cc");
}

void *map_anonymous(size_t bytes, int flags) {
  void *pages = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_ANONYMOUS | flags, -1, 0);
  CHECK(pages != MAP_FAILED);
  return pages;
}

static void *call(void *function) {
  ((void (*)(void))function)();
  return NULL;
}

pthread_t thread_start(void (*function)(void)) {
  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, call, (void *)function) == 0);
  return thread;
}

void thread_run(void (*function)(void)) {
  CHECK(pthread_join(thread_start(function), NULL) == 0);
}

void thread_start_parked(void (*function)(void)) {
  thread_start(function);
  CHECK(sem_wait(&parked) == 0);
}

void say_parked(void) {
  CHECK(sem_post(&parked) == 0);
}

void park(void) {
  say_parked();
  for (;;) pause();
}

int in_child(void (*function)(void)) {
  pid_t child = fork();
  if (child == 0) {
    function();
    exit(0);
  }
  int status = 0;
  CHECK(child > 0 && waitpid(child, &status, 0) == child);
  return status;
}

void *plugin_open(const char *name) {
  char path[128];
  snprintf(path, sizeof path, "$ORIGIN/%s", name);
  void *plugin = dlopen(path, RTLD_NOW);
  CHECK(plugin);
  return plugin;
}

void *plugin_find(void *plugin, const char *symbol) {
  void *address = dlsym(plugin, symbol);
  CHECK(address);
  return address;
}

int main(int argc, char **argv) {
  CHECK(sem_init(&parked, 0, 0) == 0);
  for (const struct leak_case *entry = first_case; entry != end_of_cases; entry++) {
    const char *file = basename(entry->file);
    char name[128];
    snprintf(name, sizeof name, "%.*s.%s", (int)strcspn(file, "."), file, entry->name);
    if (argc < 2) {
      puts(name);
    } else if (strcmp(argv[1], name) == 0) {
      entry->run();
      return 0;
    }
  }
  CHECK(argc < 2 && "no such case");
  return 0;
}
