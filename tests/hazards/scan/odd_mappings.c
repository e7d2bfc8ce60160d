/* Mappings that fault, block or grow when they are read, and names that could mislead a parser. */
#include "hazard.h"

#include <linux/perf_event.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

enum { FILE_PAGES = 16 };

static int file;

static char *map_file(size_t bytes, int sharing) {
  char *pages = mmap(NULL, bytes, PROT_READ | PROT_WRITE, sharing, file, 0);
  CHECK(pages != MAP_FAILED);
  return pages;
}

static char *mapped;

static void fill_then_truncate(void) {
  CHECK(ftruncate(file, FILE_PAGES * PAGE) == 0);
  memset(mapped + PAGE, 1, (FILE_PAGES - 1) * PAGE);
  CHECK(ftruncate(file, PAGE) == 0);
}

static void survive_truncation(int descriptor, int sharing) {
  file = descriptor;
  mapped = map_file(FILE_PAGES * PAGE, sharing);
  fill_then_truncate();
  witnesses_fill((void **)mapped);
  witnesses_survive();
  while_churning(3, fill_then_truncate);
  witnesses_check();
}

CASE(truncated_private_file) {
  survive_truncation(scratch_file(0), MAP_PRIVATE);
}
CASE(truncated_shared_file) {
  survive_truncation(scratch_file(0), MAP_SHARED);
}
CASE(truncated_memory_file) {
  survive_truncation(memfd_create("truncated", 0), MAP_SHARED);
}

CASE(sparse_memory_file_stays_sparse) {
  file = memfd_create("sparse", 0);
  CHECK(ftruncate(file, 1024 * MIB) == 0);
  witnesses_fill((void **)(map_file(1024 * MIB, MAP_SHARED) + 512 * MIB));
  witnesses_survive();
  struct stat status;
  CHECK(fstat(file, &status) == 0 && (size_t)status.st_blocks * 512 <= 4 * MIB);
}

CASE(large_file_is_not_read_in) {
  file = scratch_file(1024 * MIB);
  map_file(1024 * MIB, MAP_SHARED);
  map_file(1024 * MIB, MAP_PRIVATE);
  churn();
  report_bytes(status_bytes("VmHWM:"));
}

CASE(ring_of_the_kernel) {
  struct perf_event_attr event = {
      .type = PERF_TYPE_SOFTWARE, .size = sizeof event, .config = PERF_COUNT_SW_DUMMY, .exclude_kernel = 1};
  file = (int)syscall(SYS_perf_event_open, &event, 0, -1, -1, 0);
  needs(file >= 0, "perf events");
  map_file(9 * PAGE, MAP_SHARED);
  witnesses_hold_during(witnesses_survive);
}

/* Only the process's own loads can read it. */
CASE(secret_memory, "may-doubt") {
  file = (int)syscall(SYS_memfd_secret, 0);
  needs(file >= 0 && ftruncate(file, PAGE) == 0, "secret memory");
  witnesses_fill((void **)map_file(PAGE, MAP_SHARED));
  witnesses_survive();
}

static void survive_in_file_named(const char *name) {
  file = open(name, O_RDWR | O_CREAT, 0600);
  CHECK(file >= 0 && ftruncate(file, PAGE) == 0);
  witnesses_fill((void **)map_file(PAGE, MAP_PRIVATE));
  witnesses_survive();
}

CASE(misleading_names) {
  survive_in_file_named("two words");
  survive_in_file_named("line\n1000-2000 rw-p 00000000 00:00 0");
  survive_in_file_named("kept (deleted)");
  survive_in_file_named("[vvar]");
}

CASE(path_longer_than_a_page) {
  char name[201] = "";
  memset(name, 'n', sizeof name - 1);
  for (int depth = 0; depth < 24; depth++) CHECK(mkdir(name, 0700) == 0 && chdir(name) == 0);
  survive_in_file_named("deep");
  CHECK(unlink("deep") == 0);
  for (int depth = 0; depth < 24; depth++) CHECK(chdir("..") == 0 && rmdir(name) == 0);
}

static int fault_handler;
static struct uffdio_range watched;

static void open_fault_handler(void *pages) {
  fault_handler = (int)syscall(SYS_userfaultfd, UFFD_USER_MODE_ONLY);
  needs(fault_handler >= 0, "userfaultfd");
  CHECK(ioctl(fault_handler, UFFDIO_API, &(struct uffdio_api){.api = UFFD_API}) == 0);
  watched = (struct uffdio_range){(uintptr_t)pages, 64 * PAGE};
  witnesses_fill(pages);
}

static void watch(void) {
  struct uffdio_register request = {.range = watched, .mode = UFFDIO_REGISTER_MODE_MISSING};
  CHECK(ioctl(fault_handler, UFFDIO_REGISTER, &request) == 0);
}

/* Nobody serves the faults, so whoever touches a missing page hangs. */
CASE(pages_that_the_program_serves, "may-doubt") {
  open_fault_handler(map_private(64 * PAGE));
  watch();
  witnesses_survive();
}

static void watch_briefly(void) {
  watch();
  CHECK(ioctl(fault_handler, UFFDIO_UNREGISTER, &watched) == 0 && usleep(200) == 0);
}

/* A range can be registered with one userfaultfd only. */
CASE(own_userfaultfd_during_marking, "may-doubt may-fall-back") {
  open_fault_handler(map_private(64 * PAGE));
  ballast(20000);
  while_churning(4, watch_briefly);
  witnesses_check();
}
