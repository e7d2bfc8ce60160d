/* A program to compare allocators on: bench_subject [leak MIB | hold MIB PROCESSES | serve PORT [daemon]]. */
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MARKED_BYTES = 12345, MIB = 1 << 20, LEAKED_BYTES = 1024 };

/* Without PIE, taking its address gives the program a stub that is called malloc. */
static void *(*volatile allocate)(size_t);
static void *volatile latest;

static void touch(size_t bytes) {
  latest = allocate(bytes);
  if (!latest) abort();
  memset(latest, 1, bytes);
}

/* All of the processes have their memory before any of them starts to wait. */
static void hold(size_t mib, size_t processes) {
  int ends[2];
  if (pipe(ends) != 0) abort();
  pid_t child = 1;
  for (size_t i = 1; i < processes && child > 0; i++) child = fork();
  touch(mib * MIB);
  close(ends[1]);
  if (read(ends[0], &(char){0}, 1) != 0) abort();
  usleep(400 * 1000);
  if (child == 0) _exit(EXIT_SUCCESS);
  while (wait(NULL) > 0) continue;
}

/* Answers each client that sends a byte. */
static _Noreturn void serve(size_t port) {
  struct sockaddr_in address = {
      .sin_family = AF_INET, .sin_port = htons((uint16_t)port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  int listener = socket(AF_INET, SOCK_STREAM, 0);
  setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
  if (bind(listener, (struct sockaddr *)&address, sizeof address) != 0 || listen(listener, 8) != 0) abort();
  for (;;) {
    int client = accept(listener, NULL, NULL);
    if (read(client, &(char){0}, 1) == 1) {
      touch(MARKED_BYTES);
      dprintf(client, "served\n");
    }
    close(client);
  }
}

int main(int count, char **words) {
  allocate = malloc;
  const char *task = count > 2 ? words[1] : "";
  size_t number = count > 2 ? strtoul(words[2], NULL, 10) : 0;
  if (strcmp(task, "serve") == 0) {
    if (count > 3 && daemon(1, 1) != 0) abort();
    serve(number);
  }
  touch(MARKED_BYTES);
  if (strcmp(task, "hold") == 0 && count > 3) hold(number, strtoul(words[3], NULL, 10));
  for (size_t i = 0; strcmp(task, "leak") == 0 && i < number * MIB / LEAKED_BYTES; i++) touch(LEAKED_BYTES);
  puts("done");
  return EXIT_SUCCESS;
}
