/* Times whole cycles in a process with a given amount of one thing: scale heap|roots|mappings|threads AMOUNT
 *
 * The heap and the roots are in MiB. It prints the median cycle's nanoseconds of wall and processor time, and
 * the bytes of its anonymous memory and page tables. With `control` as a last argument it runs no cycle and
 * takes its blocks straight from a mapping, so that what gleaner adds to them can be told. */
#include "memory.h"

#include <gleaner.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { MIB = 1 << 20, PAGE_BYTES = 4096, NODE_BYTES = 64, CYCLES = 7 };

static void *volatile tree;
static char *control_blocks; /* the rest of the control's mapping */
static pthread_barrier_t started;

static char *map(size_t bytes) {
  char *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) memory_fail("cannot map memory");
  return memory;
}

static void *build_tree(size_t nodes) {
  if (!nodes) return NULL;
  void **node = control_blocks ? (void *)(control_blocks += NODE_BYTES) : memory_allocate(NODE_BYTES);
  node[0] = build_tree(nodes / 2);
  node[1] = build_tree((nodes - 1) / 2);
  return node;
}

/* One word in eight is a pointer to the heap. */
static void fill_roots(char *memory, size_t bytes) {
  for (size_t offset = 0; offset < bytes; offset += 8 * sizeof(void *)) *(void **)(memory + offset) = tree;
}

/* Each is a page. Their protections alternate, so that the kernel cannot merge them. */
static void make_mappings(size_t count) {
  char *memory = map(count * PAGE_BYTES);
  fill_roots(memory, count * PAGE_BYTES);
  for (size_t page = 0; page < count; page += 2)
    if (mprotect(memory + page * PAGE_BYTES, PAGE_BYTES, PROT_READ)) memory_fail("cannot split the mapping");
}

static void *hold_a_block(void *is_control) {
  void *volatile block = is_control ? NULL : memset(memory_allocate(NODE_BYTES), 1, NODE_BYTES);
  pthread_barrier_wait(&started);
  pause();
  return block;
}

static void start_threads(size_t count) {
  pthread_barrier_init(&started, NULL, (unsigned)count + 1);
  for (pthread_t thread = 0; count; count--)
    if (pthread_create(&thread, NULL, hold_a_block, control_blocks)) memory_fail("cannot start a thread");
  pthread_barrier_wait(&started);
}

static long now_ns(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec * 1000000000 + time.tv_nsec;
}

static int compare(const void *left, const void *right) {
  return (*(const long *)left > *(const long *)right) - (*(const long *)left < *(const long *)right);
}

static long median(long *values) {
  qsort(values, CYCLES, sizeof *values, compare);
  return values[CYCLES / 2];
}

static long field_bytes(const char *path, const char *name) {
  char line[256];
  long kib = -1;
  FILE *file = fopen(path, "r");
  while (file && fgets(line, sizeof line, file))
    if (!strncmp(line, name, strlen(name))) kib = strtol(line + strlen(name), NULL, 10);
  if (kib < 0) memory_fail("cannot read /proc/self");
  fclose(file);
  return kib * 1024;
}

int main(int argc, char **argv) {
  if (argc < 3) memory_fail("expected heap, roots, mappings or threads, and an amount");
  const bool is_control = argc > 3;
  size_t amount = strtoul(argv[2], NULL, 10);
  size_t heap_bytes = strcmp(argv[1], "heap") ? PAGE_BYTES : amount * MIB;
  if (is_control) control_blocks = map(heap_bytes + NODE_BYTES);
  tree = build_tree(heap_bytes / NODE_BYTES);
  if (!strcmp(argv[1], "roots")) fill_roots(map(amount * MIB), amount * MIB);
  if (!strcmp(argv[1], "mappings")) make_mappings(amount);
  if (!strcmp(argv[1], "threads")) start_threads(amount);

  long wall_ns[CYCLES] = {0}, cpu_ns[CYCLES] = {0};
  for (int i = 0; i < CYCLES && !is_control; i++) {
    long wall_start_ns = now_ns(CLOCK_MONOTONIC), cpu_start_ns = now_ns(CLOCK_PROCESS_CPUTIME_ID);
    if (!gleaner_collect()) memory_fail("no cycle ran");
    wall_ns[i] = now_ns(CLOCK_MONOTONIC) - wall_start_ns;
    cpu_ns[i] = now_ns(CLOCK_PROCESS_CPUTIME_ID) - cpu_start_ns;
  }
  long bytes =
      field_bytes("/proc/self/smaps_rollup", "Anonymous:") + field_bytes("/proc/self/status", "VmPTE:");
  printf("%ld %ld %ld\n", median(wall_ns), median(cpu_ns), bytes);
  return 0;
}
