/* Every way to get a block gives one that is aligned, usable, freed by free and reclaimed when leaked. */
#include "hazard.h"

#include <dlfcn.h>
#include <malloc.h>
#include <stdio.h>

void *libc_malloc(size_t bytes) __asm__("__libc_malloc");
void *libc_calloc(size_t count, size_t bytes) __asm__("__libc_calloc");
void *libc_realloc(void *block, size_t bytes) __asm__("__libc_realloc");
void *libc_memalign(size_t alignment, size_t bytes) __asm__("__libc_memalign");
void *libc_valloc(size_t bytes) __asm__("__libc_valloc");
void *libc_pvalloc(size_t bytes) __asm__("__libc_pvalloc");
void libc_free(void *block) __asm__("__libc_free");

static void *by_posix_memalign(size_t alignment, size_t bytes) {
  void *block = NULL;
  CHECK(posix_memalign(&block, alignment, bytes) == 0);
  return block;
}

static void *checked(void *block, size_t alignment, size_t bytes) {
  CHECK(block && (uintptr_t)block % alignment == 0 && malloc_usable_size(block) >= bytes);
  return memset(block, 0xAB, malloc_usable_size(block));
}

static void try_entry(void *(*get)(size_t), size_t alignment) {
  for (size_t bytes = 0; bytes < 300 * KIB; bytes += bytes / 2 + 1) {
    void *first = checked(get(bytes), alignment, bytes), *second = checked(get(bytes), alignment, bytes);
    CHECK(first != second);
    free(first);
    second = realloc(second, 2 * bytes + 1);
    CHECK(second && all_bytes_are(second, 0xAB, bytes));
    libc_free(second);
  }
}

static volatile size_t uneven_alignment = 48;

#define ENTRY(name, alignment, call)                                                                         \
  static void *get_##name(size_t bytes) {                                                                    \
    return call;                                                                                             \
  }                                                                                                          \
  static bool try_##name(void) {                                                                             \
    return try_entry(get_##name, alignment), true;                                                           \
  }                                                                                                          \
  STEP(name, try_##name())

ENTRY(malloc, 16, malloc(bytes))
ENTRY(calloc, 16, calloc(bytes, 1))
ENTRY(realloc, 16, realloc(NULL, bytes))
ENTRY(reallocarray, 16, reallocarray(NULL, 1, bytes))
ENTRY(aligned_alloc, 64, aligned_alloc(64, bytes))
ENTRY(memalign, 256, memalign(256, bytes))
ENTRY(memalign_rounds_up, 64, memalign(uneven_alignment, bytes))
ENTRY(posix_memalign, 32, by_posix_memalign(32, bytes))
ENTRY(valloc, PAGE, valloc(bytes))
ENTRY(pvalloc, PAGE, pvalloc(bytes))
ENTRY(libc_malloc, 16, libc_malloc(bytes))
ENTRY(libc_calloc, 16, libc_calloc(1, bytes))
ENTRY(libc_realloc, 16, libc_realloc(NULL, bytes))
ENTRY(libc_memalign, 128, libc_memalign(128, bytes))
ENTRY(libc_valloc, PAGE, libc_valloc(bytes))
ENTRY(libc_pvalloc, PAGE, libc_pvalloc(bytes))

static bool succeeds(bool (*call)(void)) {
  return call();
}

CASE(all_in_turn, "STRESS=2M") {
  steps_repeat_in_turn(__FILE__, succeeds);
}

CASE(every_alignment, "STRESS=8M") {
  static void *kept[26][3];
  for (size_t shift = 3; shift < COUNT(kept); shift++) {
    size_t alignment = (size_t)1 << shift, sizes[] = {1, 5000, 70000};
    for (size_t i = 0; i < COUNT(sizes); i++) {
      kept[shift][i] = checked(by_posix_memalign(alignment, sizes[i]), alignment, sizes[i]);
      free(checked(memalign(alignment, 0), alignment, 0));
    }
  }
  churn();
  for (size_t shift = 3; shift < COUNT(kept); shift++)
    for (size_t i = 0; i < COUNT(kept[0]); i++) {
      CHECK(all_bytes_are(kept[shift][i], 0xAB, malloc_usable_size(kept[shift][i])));
      free(kept[shift][i]);
    }
}

/* glibc has these from 2.43. */
CASE(sized_frees) {
  void (*sized)(void *, size_t) = dlsym(RTLD_DEFAULT, "free_sized");
  void (*aligned)(void *, size_t, size_t) = dlsym(RTLD_DEFAULT, "free_aligned_sized");
  if (!reclaiming_expected() && !sized) return;
  CHECK(sized && aligned);
  size_t before = mallinfo2().uordblks;
  sized(NULL, 0);
  for (size_t bytes = 1; bytes < 4 * MIB; bytes *= 3) {
    sized(allocate(bytes), bytes);
    aligned(aligned_alloc(256, bytes), 256, bytes);
  }
  CHECK(mallinfo2().uordblks < before + MIB);
}

static size_t bytes_in_use(void) {
  struct mallinfo2 info = mallinfo2();
  CHECK(info.arena + info.hblkhd >= info.uordblks);
  return info.uordblks + info.hblkhd;
}

enum { BLOCKS = 32 * 1024, BLOCK_BYTES = 1000 };
static void *blocks[BLOCKS];

CASE(statistics_and_trim, "STRESS=8M") {
  size_t before = bytes_in_use();
  for (size_t i = 0; i < BLOCKS; i++) blocks[i] = memset(allocate(BLOCK_BYTES), 1, BLOCK_BYTES);
  size_t resident = status_bytes("VmRSS:");
  CHECK(bytes_in_use() >= before + BLOCKS * BLOCK_BYTES * 9 / 10);
  for (size_t i = 0; i < BLOCKS - 1; i++) free(blocks[i]);
  malloc_trim(0);
  CHECK(bytes_in_use() < before + 4 * MIB && status_bytes("VmRSS:") < resident - 16 * MIB);
}

CASE(tuning_and_reports) {
  CHECK(mallopt(M_ARENA_MAX, 1) == 1 && mallopt(M_MMAP_THRESHOLD, 65536) == 1 &&
        mallopt(M_TRIM_THRESHOLD, -1) == 1);
  char *text = NULL;
  size_t length = 0;
  FILE *stream = open_memstream(&text, &length);
  CHECK(malloc_info(0, stream) == 0 && malloc_info(1, stream) != 0 && fclose(stream) == 0);
  CHECK(strncmp(text, "<malloc version=", 16) == 0 && strstr(text, "</malloc>"));
  malloc_stats();
}
