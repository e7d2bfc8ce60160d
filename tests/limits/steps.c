/* A program that does what its arguments say, in order: steps NAME[=ARGUMENT]... Amounts are in MiB. The
 * steps that measure print a line with a name and a number. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <mqueue.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define MIB ((size_t)1 << 20)
enum { THREADS = 4 };

struct node {
  struct node *next;
  size_t stamp;
};

static struct node *live;
static size_t block_bytes = 200;
static void *volatile sink;

static void expect(bool holds, const char *what) {
  if (holds) return;
  perror(what);
  exit(EXIT_FAILURE);
}

static size_t bytes_in(const char *mebibytes) {
  return strtoul(mebibytes, NULL, 10) * MIB;
}

static struct node *push(struct node *list, size_t bytes) {
  struct node *node = malloc(bytes);
  if (!node) return NULL;
  memset(node, 1, bytes);
  *node = (struct node){list, list ? list->stamp + 1 : 0};
  return node;
}

static void drop_all(struct node *list) {
  for (struct node *next = NULL; list; list = next) {
    next = list->next;
    expect(list->stamp == (next ? next->stamp + 1 : 0), "a live block was overwritten");
    free(list);
  }
}

static size_t field_bytes(const char *path, const char *name) {
  char text[8192] = "";
  int file = open(path, O_RDONLY);
  expect(file >= 0 && read(file, text, sizeof text - 1) > 0 && strstr(text, name), name);
  close(file);
  return strtoul(strstr(text, name) + strlen(name), NULL, 10) * 1024;
}

static size_t resident_bytes(void) {
  return field_bytes("/proc/self/status", "VmRSS:");
}

static void write_file(const char *path, const char *text) {
  int file = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0666);
  expect(file >= 0 && write(file, text, strlen(text)) == (ssize_t)strlen(text), path);
  close(file);
}

static void set_size(char *bytes) {
  block_bytes = strtoul(bytes, NULL, 10);
}

static void hold(char *amount) {
  for (size_t count = bytes_in(amount) / block_bytes; count; count--) {
    live = push(live, block_bytes);
    expect(live, "holding");
  }
}

static void drop(char *unused) {
  (void)unused;
  drop_all(live);
  live = NULL;
}

static void leak(char *amount) {
  for (size_t count = bytes_in(amount) / block_bytes; count; count--) {
    sink = push(NULL, block_bytes);
    expect(sink, "leaking");
  }
  sink = NULL;
}

static void *leak_on_thread(void *amount) {
  leak(amount);
  return NULL;
}

static void on_threads(void *(*function)(void *), void *argument) {
  pthread_t threads[THREADS];
  for (size_t i = 0; i < THREADS; i++)
    expect(!pthread_create(&threads[i], NULL, function, argument), "thread");
  for (size_t i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
}

static void leak_on_threads(char *amount) {
  on_threads(leak_on_thread, amount);
}

static void map(char *amount) {
  void *memory = mmap(NULL, bytes_in(amount), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  expect(memory != MAP_FAILED, "mapping");
  memset(memory, 1, bytes_in(amount));
}

static void map_file(char *path) {
  struct stat status;
  int file = open(path, O_RDONLY);
  expect(file >= 0 && !fstat(file, &status), path);
  expect(mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_SHARED | MAP_POPULATE, file, 0) != MAP_FAILED,
         path);
}

static void reserve(char *amount) {
  static void *volatile untouched;
  untouched = calloc(1, bytes_in(amount));
  expect(untouched, "reserving");
}

/* PATH=TEXT. It then waits for longer than a reading of the limits lasts. */
static void rewrite(char *assignment) {
  char *text = strrchr(assignment, '=');
  *text++ = '\0';
  write_file(assignment, text);
  usleep(150 * 1000);
}

/* Frees all but one in so many of the live blocks, which leaves every span in use. */
static void thin(char *period) {
  struct node *list = live;
  live = NULL;
  for (size_t i = 0, every = strtoul(period, NULL, 10); list; i++) {
    struct node *node = list;
    list = node->next;
    if (i % every) {
      free(node);
    } else {
      *node = (struct node){live, live ? live->stamp + 1 : 0};
      live = node;
    }
  }
}

static void show_peak(char *unused) {
  (void)unused;
  printf("peak %zu\n", field_bytes("/proc/self/status", "VmHWM:"));
  write_file("/proc/self/clear_refs", "5");
}

/* Allocates and frees so much, and goes on lightly until the resident size is back within a fifth. */
static void spike(char *amount) {
  size_t before_bytes = resident_bytes();
  struct node *list = NULL;
  for (size_t count = bytes_in(amount) / block_bytes; count; count--) {
    list = push(list, block_bytes);
    expect(list, "spike");
  }
  expect(resident_bytes() > before_bytes + bytes_in(amount) / 2, "the spike did not show");
  drop_all(list);
  struct timespec start, now;
  clock_gettime(CLOCK_MONOTONIC, &start);
  while (resident_bytes() > before_bytes + before_bytes / 5) {
    drop_all(push(NULL, 100));
    usleep(10 * 1000);
  }
  clock_gettime(CLOCK_MONOTONIC, &now);
  printf("settled_ms %ld\n", (now.tv_sec - start.tv_sec) * 1000 + (now.tv_nsec - start.tv_nsec) / 1000000);
}

static void *fill_on_thread(void *lists) {
  static _Atomic size_t count;
  struct node **list = (struct node **)lists + count++ % THREADS;
  for (struct node *node = NULL; (node = push(*list, block_bytes));) *list = node;
  expect(errno == ENOMEM, "the error of malloc");
  return NULL;
}

/* Allocates until that fails, on one thread or several, and frees it all. */
static void fill(char *threads) {
  struct node *lists[THREADS] = {0};
  if (threads)
    on_threads(fill_on_thread, lists);
  else
    fill_on_thread(lists);
  size_t bytes = 0;
  for (size_t i = 0; i < THREADS; i++) {
    if (lists[i]) bytes += (lists[i]->stamp + 1) * malloc_usable_size(lists[i]);
    drop_all(lists[i]);
  }
  printf("filled %zu\n", bytes);
}

static void stretch(char *unused) {
  (void)unused;
  size_t bytes = MIB;
  char *block = malloc(bytes);
  expect(block, "stretching");
  block[0] = 'k';
  for (char *longer = NULL; (longer = realloc(block, bytes + MIB)); bytes += MIB) block = longer;
  expect(errno == ENOMEM && block[0] == 'k', "a failed realloc");
  free(block);
  printf("stretched %zu\n", bytes);
}

static void count_workers(char *unused) {
  (void)unused;
  size_t count = 0;
  DIR *tasks = opendir("/proc/self/task");
  expect(tasks, "listing threads");
  for (const struct dirent *entry = NULL; (entry = readdir(tasks));) count += entry->d_name[0] != '.';
  closedir(tasks);
  printf("workers %zu\n", count - 1);
}

/* The child goes on with the steps, and the parent keeps its pages. */
static void go_on_in_child(char *unused) {
  (void)unused;
  fflush(stdout);
  pid_t child = fork();
  int status = 1;
  if (child) exit(waitpid(child, &status, 0) != child || status);
}

static void *sleep_for_good(void *unused) {
  pause();
  return unused;
}

/* After mq_notify, even if it fails, gleaner may start no worker. */
static void ban_workers(char *unused) {
  (void)unused;
  pthread_t thread;
  expect(!pthread_create(&thread, NULL, sleep_for_good, NULL), "thread");
  expect(mq_notify(-1, &(struct sigevent){.sigev_notify = SIGEV_NONE}) != 0, "mq_notify");
}

static int stall_ends[2];

static int nap(void *milliseconds) {
  return write(stall_ends[1], "", 1) != 1 || usleep((useconds_t)strtoul(milliseconds, NULL, 10) * 1000);
}

static void *wait_for_child(void *milliseconds) {
  static char stack[1 << 16] __attribute__((aligned(16)));
  pid_t child = clone(nap, stack + sizeof stack, CLONE_VFORK | SIGCHLD, milliseconds);
  expect(child > 0 && waitpid(child, NULL, 0) == child, "the child");
  return NULL;
}

/* For so many milliseconds a thread takes no signal, as if it were waiting for a disk. */
static void stall(char *milliseconds) {
  pthread_t thread;
  expect(!pipe(stall_ends) && !pthread_create(&thread, NULL, wait_for_child, milliseconds), "thread");
  expect(read(stall_ends[0], &(char){0}, 1) == 1, "stalling");
}

static void show_shared(char *unused) {
  (void)unused;
  printf("shared %zu\n", field_bytes("/proc/self/smaps_rollup", "Shared_Dirty:"));
}

static void show_cpu(char *unused) {
  (void)unused;
  printf("cpu_ns %ld\n", clock() * (1000000000 / CLOCKS_PER_SEC));
}

static const struct {
  const char *name;
  void (*run)(char *argument);
} STEPS[] = {
    {"size", set_size},
    {"hold", hold},
    {"drop", drop},
    {"leak", leak},
    {"threads", leak_on_threads},
    {"map", map},
    {"file", map_file},
    {"reserve", reserve},
    {"write", rewrite},
    {"thin", thin},
    {"peak", show_peak},
    {"spike", spike},
    {"fill", fill},
    {"stretch", stretch},
    {"workers", count_workers},
    {"fork", go_on_in_child},
    {"notify", ban_workers},
    {"stall", stall},
    {"shared", show_shared},
    {"cpu", show_cpu},
};

int main(int count, char **words) {
  for (int i = 1; i < count; i++) {
    char *argument = strchr(words[i], '=');
    if (argument) *argument++ = '\0';
    size_t step = 0;
    while (step < sizeof STEPS / sizeof STEPS[0] && strcmp(STEPS[step].name, words[i]) != 0) step++;
    expect(step < sizeof STEPS / sizeof STEPS[0], words[i]);
    STEPS[step].run(argument);
  }
  drop(NULL);
  return 0;
}
