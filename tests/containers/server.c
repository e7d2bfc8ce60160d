/* A prefork server that leaks 1 MiB for each request: server PORT WORKERS LIVE_MIB [FILE].
 *
 * It builds its live data, and then forks; with no workers it serves by itself. A request is a connection to
 * the port on loopback and one byte. The answer is the worker's process id, once a share of the live data has
 * been checked and the next part of FILE read. The byte 'q' makes a worker check everything and leave. The
 * first process ends as the first worker to fail did, or with 0 when all have left. */
#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MIB = 1 << 20, RECORD_BYTES = 1024, RECORDS_PER_MIB = MIB / RECORD_BYTES };
enum { READ_BYTES = 64 * 1024, READS_PER_REQUEST = 16, STATUS_LOST = 3 };

struct record {
  struct record *next;
  size_t key;
};

static struct record **table; /* a list for each MiB */
static size_t live_mib;
static int streamed_file = -1;

static struct record *new_record(struct record *next, size_t key) {
  struct record *record = malloc(RECORD_BYTES);
  if (!record) err(EXIT_FAILURE, "malloc");
  *record = (struct record){next, key};
  return record;
}

static void check_list(size_t key) {
  size_t length = 0;
  for (const struct record *each = table[key]; each && each->key == key; each = each->next) length++;
  if (length != RECORDS_PER_MIB) errx(STATUS_LOST, "list %zu was lost", key);
}

static void stream(void) {
  static char buffer[READ_BYTES];
  for (int i = 0; i < READS_PER_REQUEST; i++) {
    ssize_t length = read(streamed_file, buffer, sizeof buffer);
    if (length < 0 || (length == 0 && lseek(streamed_file, 0, SEEK_SET) < 0)) err(EXIT_FAILURE, "read");
  }
}

static void work(int listener) {
  char request = 0;
  for (size_t serial = live_mib; request != 'q'; serial++) {
    int client = accept(listener, NULL, NULL);
    if (client < 0) err(EXIT_FAILURE, "accept");
    if (read(client, &request, 1) == 1) {
      for (size_t i = 0; i < RECORDS_PER_MIB; i++) new_record(NULL, serial);
      check_list(serial % live_mib);
      if (streamed_file >= 0) stream();
      dprintf(client, "%d", getpid());
    }
    close(client);
  }
  for (size_t key = 0; key < live_mib; key++) check_list(key);
}

static int listen_on(uint16_t port) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(port)};
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  int listener = socket(AF_INET, SOCK_STREAM, 0);
  if (listener < 0 || bind(listener, (struct sockaddr *)&address, sizeof address) || listen(listener, 16))
    err(EXIT_FAILURE, "port %d", port);
  return listener;
}

static int await_workers(void) {
  for (int status = 0; wait(&status) > 0;) {
    if (WIFSIGNALED(status)) raise(WTERMSIG(status));
    if (status) return EXIT_FAILURE;
  }
  return EXIT_SUCCESS;
}

int main(int count, char **words) {
  if (count < 4) errx(2, "usage: server PORT WORKERS LIVE_MIB [FILE]");
  size_t workers = strtoul(words[2], NULL, 10);
  live_mib = strtoul(words[3], NULL, 10);
  if (!live_mib) errx(2, "LIVE_MIB is at least 1");
  if (words[4] && (streamed_file = open(words[4], O_RDONLY)) < 0) err(EXIT_FAILURE, "%s", words[4]);
  table = calloc(live_mib, sizeof(struct record *));
  if (!table) err(EXIT_FAILURE, "calloc");
  for (size_t key = 0; key < live_mib; key++)
    for (size_t i = 0; i < RECORDS_PER_MIB; i++) table[key] = new_record(table[key], key);

  int listener = listen_on((uint16_t)strtoul(words[1], NULL, 10));
  for (size_t i = 0; i < workers; i++) {
    pid_t child = fork();
    if (child < 0) err(EXIT_FAILURE, "fork");
    if (child == 0) workers = 0;
  }
  if (workers) return await_workers();
  work(listener);
  return EXIT_SUCCESS;
}
