/* The kernel moves the only pointer into a block, with no store of the program's that a tracker could see. */
#include "hazard.h"

#include "filter.h"

#include <stdio.h>
#include <sys/uio.h>

#define SLOTS_BYTES ((ssize_t)(WITNESSES * sizeof(void *)))

/* Scanning it must take longer than a move does. */
enum { AREA_PAGES = 4096 };

static char *area;
static int channel[2], file;
static FILE *stream;
static void (*copy_to)(void **next);

static void move_by_kernel(void) {
  static uint64_t seed;
  void **next = (void **)(area + random_next(&seed) % AREA_PAGES * PAGE);
  if (next == moving) return;
  copy_to(next);
  explicit_bzero(moving, PAGE);
  moving = next;
}

static void make_area(void) {
  area = memset(aligned_alloc(PAGE, AREA_PAGES * PAGE), 0, AREA_PAGES * PAGE);
}

static void survive_copies(void (*copy)(void **)) {
  make_area();
  copy_to = copy;
  CHECK(pipe(channel) == 0);
  survive_moves((void **)area, move_by_kernel);
}

static void send_slots(void) {
  CHECK(write(channel[1], moving, SLOTS_BYTES) == SLOTS_BYTES);
}

static void by_read(void **next) {
  send_slots();
  CHECK(read(channel[0], next, SLOTS_BYTES) == SLOTS_BYTES);
}

static void by_raw_read(void **next) {
  send_slots();
  CHECK(raw_syscall(SYS_read, channel[0], (long)next, SLOTS_BYTES, 0) == SLOTS_BYTES);
}

static void by_fread(void **next) {
  if (!stream) CHECK((stream = fdopen(channel[0], "r")) && setvbuf(stream, NULL, _IONBF, 0) == 0);
  send_slots();
  CHECK(fread(next, SLOTS_BYTES, 1, stream) == 1);
}

static void send_late(void) {
  usleep(100);
  send_slots();
}

/* The page is armed while the call is already waiting. */
static void by_blocked_read(void **next) {
  pthread_t sender = thread_run(send_late);
  CHECK(read(channel[0], next, SLOTS_BYTES) == SLOTS_BYTES);
  thread_join(sender);
}

static void by_process_vm_writev(void **next) {
  struct iovec from = {moving, SLOTS_BYTES}, to = {next, SLOTS_BYTES};
  CHECK(process_vm_writev(getpid(), &from, 1, &to, 1, 0) == SLOTS_BYTES);
}

static void by_memory_file(void **next) {
  if (!file) file = open("/proc/self/mem", O_RDWR);
  CHECK(pwrite(file, moving, SLOTS_BYTES, (off_t)next) == SLOTS_BYTES);
}

/* The device writes into a page that was pinned, and found dirty, some time before. */
static void by_direct_read(void **next) {
  CHECK(pwrite(file, moving, PAGE, 0) == PAGE && pread(file, next, PAGE, 0) == PAGE);
}

CASE(read) {
  survive_copies(by_read);
}
CASE(read_without_libc, "limit=mprotect") {
  survive_copies(by_raw_read);
}
CASE(fread) {
  survive_copies(by_fread);
}
CASE(blocked_read) {
  survive_copies(by_blocked_read);
}
CASE(process_vm_writev) {
  survive_copies(by_process_vm_writev);
}
CASE(memory_file) {
  survive_copies(by_memory_file);
}

enum { TABLE_BYTES = 2 * MIB, TABLES = 8 };

/* The kernel moves a whole page table without looking at its entries. */
static void move_table(void) {
  static uint64_t seed;
  void **next = (void **)(area + random_next(&seed) % TABLES * TABLE_BYTES);
  if (next == moving) return;
  CHECK(mremap(moving, TABLE_BYTES, TABLE_BYTES, MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP, next) ==
        next);
  moving = next;
}

CASE(page_table, "slow") {
  char *mapping = map_private((TABLES + 1) * TABLE_BYTES);
  CHECK(madvise(mapping, (TABLES + 1) * TABLE_BYTES, MADV_NOHUGEPAGE) == 0);
  area = mapping + -(uintptr_t)mapping % TABLE_BYTES;
  /* Enough to be worth watching. */
  survive_moves(memset(area, 0, TABLE_BYTES / 4), move_table);
}

static void open_direct(void) {
  file = open("direct", O_RDWR | O_CREAT | O_DIRECT, 0600);
  needs(file >= 0, "O_DIRECT");
}

CASE(direct_read) {
  open_direct();
  survive_copies(by_direct_read);
}

/* Long enough for the last page to be armed and scanned between being pinned and being written. */
static void move_by_long_direct_read(void) {
  size_t half = AREA_PAGES * PAGE / 2;
  char *other_half = (char *)moving < area + half ? area + half : area;
  CHECK(pwrite(file, moving, PAGE, (off_t)(half - PAGE)) == PAGE &&
        pread(file, other_half, half, 0) == (ssize_t)half);
  explicit_bzero(moving, PAGE);
  moving = (void **)(other_half + half - PAGE);
  scrub();
}

CASE(long_direct_read, "slow") {
  open_direct();
  make_area();
  CHECK(write(file, area, AREA_PAGES * PAGE / 2) == AREA_PAGES * PAGE / 2);
  witnesses_fill(moving = (void **)area);
  ballast(20000);
  scrub();
  while_churning(60, move_by_long_direct_read);
  witnesses_survive();
}
