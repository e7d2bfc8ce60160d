/* The only pointer lies in memory that the program mapped for itself. */
#include "hazard.h"

#include <sys/shm.h>

static void **map_with(int protection, int flags, int file) {
  void **page = mmap(NULL, PAGE, protection, flags | (file < 0 ? MAP_ANONYMOUS : 0), file, 0);
  CHECK(page != MAP_FAILED);
  return page;
}

static void **map_writable(int flags, int file) {
  return map_with(PROT_READ | PROT_WRITE, flags, file);
}

static void survive_until_unmapped(void **page) {
  witnesses_survive();
  CHECK(munmap(page, PAGE) == 0);
  witnesses_vanish();
}

static void hold_in(void **page) {
  witnesses_fill(page);
  survive_until_unmapped(page);
}

static void hold_after(int (*change)(void *, size_t, int), int how, int flags, int file) {
  void **page = map_writable(flags, file);
  witnesses_fill(page);
  CHECK(change(page, PAGE, how) == 0);
  survive_until_unmapped(page);
}

CASE(private_anonymous) {
  hold_in(map_writable(MAP_PRIVATE, -1));
}
CASE(shared_anonymous) {
  hold_in(map_writable(MAP_SHARED, -1));
}
CASE(low_address) {
  hold_in(map_writable(MAP_PRIVATE | MAP_32BIT, -1));
}
CASE(growing_down) {
  hold_in(map_writable(MAP_PRIVATE | MAP_GROWSDOWN, -1));
}
CASE(executable) {
  hold_in(map_with(PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE, -1));
}
CASE(write_only) {
  hold_in(map_with(PROT_WRITE, MAP_PRIVATE, -1));
}
CASE(private_dev_zero) {
  hold_in(map_writable(MAP_PRIVATE, open("/dev/zero", O_RDWR)));
}
CASE(private_file) {
  hold_in(map_writable(MAP_PRIVATE, scratch_file(PAGE)));
}
CASE(made_read_only) {
  hold_after(mprotect, PROT_READ, MAP_PRIVATE, -1);
}
CASE(made_inaccessible) {
  hold_after(mprotect, PROT_NONE, MAP_PRIVATE, -1);
}
CASE(made_execute_only) {
  hold_after(mprotect, PROT_EXEC, MAP_PRIVATE, -1);
}
CASE(shared_made_inaccessible) {
  hold_after(mprotect, PROT_NONE, MAP_SHARED, -1);
}
CASE(private_file_made_read_only) {
  hold_after(mprotect, PROT_READ, MAP_PRIVATE, scratch_file(PAGE));
}
CASE(kept_out_of_dumps) {
  hold_after(madvise, MADV_DONTDUMP, MAP_PRIVATE, -1);
}
CASE(kept_out_of_forks) {
  hold_after(madvise, MADV_DONTFORK, MAP_PRIVATE, -1);
}
/* The page leaves the page table but keeps its contents. */
CASE(shared_not_in_page_table) {
  hold_after(madvise, MADV_DONTNEED, MAP_SHARED, -1);
}

CASE(memory_file) {
  int file = memfd_create("slots", 0);
  CHECK(ftruncate(file, PAGE) == 0);
  hold_in(map_writable(MAP_SHARED, file));
}

CASE(system_v_segment) {
  int segment = shmget(IPC_PRIVATE, PAGE, 0600);
  void **page = shmat(segment, NULL, 0);
  CHECK(page != MAP_FAILED && shmctl(segment, IPC_RMID, NULL) == 0);
  hold_in(page);
}

CASE(behind_protection_key) {
  int key = pkey_alloc(0, 0);
  needs(key >= 0, "memory protection keys");
  void **page = map_private(PAGE);
  CHECK(pkey_mprotect(page, PAGE, PROT_READ | PROT_WRITE, key) == 0);
  witnesses_fill(page);
  CHECK(pkey_set(key, PKEY_DISABLE_ACCESS) == 0);
  survive_until_unmapped(page);
}

CASE(shared_after_fork) {
  witnesses_fill(map_writable(MAP_SHARED, -1));
  scrub();
  CHECK(in_child(witnesses_survive) == 0);
}

CASE(program_break) {
  char *start = sbrk(2 * PAGE);
  CHECK(start != MAP_FAILED);
  hold_in((void **)(start + (-(uintptr_t)start & (PAGE - 1))));
}

/* Before Linux 6.7 each page of it must be asked about, which takes an emulator minutes. */
CASE(one_page_of_huge_reservation) {
  size_t bytes = scaled(256) * KIB * MIB;
  char *reserved = mmap(NULL, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  CHECK(reserved != MAP_FAILED && mprotect(reserved, bytes / 2, PROT_READ | PROT_WRITE) == 0);
  hold_in((void **)(reserved + bytes / 4 + PAGE));
  CHECK(status_bytes("VmPTE:") < 8 * MIB);
}

CASE(shared_file) {
  hold_in(map_writable(MAP_SHARED, scratch_file(PAGE)));
}

static int shared_memory_object(void) {
  int file = open("/dev/shm", O_TMPFILE | O_RDWR, 0600);
  needs(file >= 0 && ftruncate(file, PAGE) == 0, "/dev/shm");
  return file;
}

CASE(shared_object_made_read_only) {
  hold_after(mprotect, PROT_READ, MAP_SHARED, shared_memory_object());
}
CASE(shared_object_not_in_page_table) {
  hold_after(madvise, MADV_DONTNEED, MAP_SHARED, shared_memory_object());
}
CASE(paged_out) {
  hold_after(madvise, MADV_PAGEOUT, MAP_PRIVATE, scratch_file(PAGE));
}

/* As a compiler of code does that never has a page both writable and executable. */
CASE(second_view_of_memory_file) {
  int file = memfd_create("code", 0);
  CHECK(ftruncate(file, PAGE) == 0);
  void **writable = map_writable(MAP_SHARED, file),
       **code = map_with(PROT_READ | PROT_EXEC, MAP_SHARED, file);
  witnesses_fill(writable);
  CHECK(munmap(writable, PAGE) == 0);
  survive_until_unmapped(code);
}
