/* The process runs under limits on its memory, locks it, or dumps it. */
#include "hazard.h"

#include <glob.h>
#include <malloc.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>

static void limit_address_space(void) {
  set_limit(RLIMIT_AS, 256 * MIB);
}
static void limit_data(void) {
  set_limit(RLIMIT_DATA, 128 * MIB);
}

/* This also uses up the room that the pacer gave for what was live before. */
static void leak_beyond(size_t limit_bytes) {
  for (size_t leaked = 0; reclaiming_expected() && leaked < 4 * limit_bytes; leaked += MIB)
    *(char *)allocate(MIB) = 1;
}

/* Half of what is allowed can be had, and several times the limit can be leaked. */
static void live_within(void (*limit)(void), size_t bytes) {
  restart_after(limit);
  void *volatile half = allocate(bytes / 2);
  free(half);
  half = NULL;
  leak_beyond(bytes);
  survive_moves_anywhere();
}

CASE(address_space, "STRESS=off churn=4M") {
  live_within(limit_address_space, 256 * MIB);
}
CASE(data, "STRESS=off churn=4M retires-mprotect") {
  live_within(limit_data, 128 * MIB);
}

static void *held[4096];

static size_t hold_all_memory(void) {
  size_t count = 0;
  while (count < COUNT(held) && (held[count] = malloc(256 * KIB))) count++;
  CHECK(count < COUNT(held) && errno == ENOMEM);
  return count;
}

CASE(exhausted_then_freed, "STRESS=16M may-fall-back") {
  restart_after(limit_data);
  move_anywhere();
  size_t count = hold_all_memory();
  CHECK(count * 256 * KIB > 90 * MIB);
  while (count-- > 0) free(held[count]);
  witnesses_survive();
}

/* Before it reports failure, gleaner must collect, and see probation through. */
CASE(exhausted_then_dropped, "STRESS=off churn=4M may-fall-back") {
  restart_after(limit_data);
  size_t count = hold_all_memory();
  if (!reclaiming_expected())
    for (size_t i = 0; i < count; i++) free(held[i]);
  explicit_bzero(held, sizeof held);
  scrub();
  CHECK(hold_all_memory() > count / 2);
  for (size_t i = 0; i < COUNT(held); i++) free(held[i]);
  explicit_bzero(held, sizeof held);
  leak_beyond(128 * MIB);
}

/* Strict overcommit charges every private writable mapping in full. */
CASE(little_is_committed) {
  churn();
  report_bytes(status_bytes("VmData:"));
}

static void limit_stack(void) {
  set_limit(RLIMIT_STACK, 128 * KIB);
}
static void lift_stack_limit(void) {
  set_limit(RLIMIT_STACK, RLIM_INFINITY);
}

CASE(small_stack) {
  restart_after(limit_stack);
  survive_moves_anywhere();
}

/* The kernel then lays out the address space from the bottom up. */
CASE(unlimited_stack) {
  restart_after(lift_stack_limit);
  survive_moves_anywhere();
}

CASE(no_more_threads, "may-fall-back") {
  if (geteuid() == 0) CHECK(setuid(65534) == 0);
  set_limit(RLIMIT_NPROC, 0);
  witnesses_hold_during(witnesses_survive);
}

static void reuse_dirty_blocks(bool lock_each) {
  for (size_t i = 0; i < 60; i++) {
    size_t bytes = (size_t)PAGE << i % 9;
    void *block = calloc(1, bytes);
    CHECK(block && all_bytes_are(block, 0, bytes));
    memset(block, 0xFF, bytes);
    if (lock_each) needs(mlock(block, PAGE) == 0, "locking");
    if (i % 4) free(block);
    if (i % 8 == 0) malloc_trim(0);
  }
}

CASE(blocks_locked) {
  reuse_dirty_blocks(true);
}

CASE(all_locked) {
  needs(geteuid() == 0 && mlockall(MCL_CURRENT | MCL_FUTURE) == 0, "locking all memory");
  reuse_dirty_blocks(false);
  survive_moves_anywhere();
  report_bytes(status_bytes("VmHWM:"));
}

static void dump_core(void) {
  set_limit(RLIMIT_CORE, 1024 * MIB);
  abort();
}

CASE(core_dump) {
  char pattern[8] = "";
  CHECK(read(open("/proc/sys/kernel/core_pattern", O_RDONLY), pattern, sizeof pattern - 1) > 0);
  needs(strcmp(pattern, "core\n") == 0, "core dumps in the working directory");
  ballast(20000);
  leak(MIB);
  needs(WCOREDUMP(in_child(dump_core)), "core dumps");
  glob_t found;
  struct stat status;
  CHECK(glob("core*", 0, NULL, &found) == 0 && stat(found.gl_pathv[0], &status) == 0);
  report_bytes((size_t)status.st_size);
}

static bool refuses_huge_pages(const void *block) {
  char line[512];
  bool inside = false, refuses = false;
  FILE *maps = fopen("/proc/self/smaps", "r");
  while (fgets(line, sizeof line, maps)) {
    char *rest;
    uintptr_t start = strtoul(line, &rest, 16);
    if (*rest == '-') inside = start <= (uintptr_t)block && (uintptr_t)block < strtoul(rest + 1, NULL, 16);
    if (inside && strncmp(line, "VmFlags:", 8) == 0) refuses = strstr(line, " nh") != NULL;
  }
  fclose(maps);
  return refuses;
}

/* The setting is the machine's. Where it is not "always", the flag shows what would happen. */
CASE(huge_pages_stay_out_of_sparse_heap, "STRESS=4M") {
  for (size_t i = 0; i < 64; i++) *(char *)(held[i] = allocate(MIB)) = 1;
  report_bytes(status_bytes("VmHWM:"));
  if (reclaiming_expected() && access("/sys/kernel/mm/transparent_hugepage", F_OK) == 0)
    CHECK(refuses_huge_pages(held[0]) && refuses_huge_pages(allocate(16)));
}
