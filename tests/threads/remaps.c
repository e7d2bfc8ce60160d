/* An arena that grows in place while a tracker watches it stays in pieces, and mremap must move it all the
 * same. */
#include "hazard.h"

#include <sys/resource.h>

enum { PIECES = 70, ARENA_BYTES = PIECES * PAGE };

static char *map_at(char *place, size_t bytes, int protection, int flags) {
  char *pages = mmap(place, bytes, protection, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
  CHECK(pages != MAP_FAILED);
  return pages;
}

/* Advice makes the pieces without waiting for a cycle, but libc's own mremap would refuse those. The arena is
 * followed by as much again that is reserved. */
static char *arena_in_pieces(void) {
  char *arena = map_at(NULL, 2 * (size_t)ARENA_BYTES, PROT_NONE, 0);
  map_at(arena, ARENA_BYTES, PROT_READ | PROT_WRITE, MAP_FIXED);
  for (size_t i = 0; i < PIECES; i++) {
    memset(arena + i * PAGE, (int)i + 1, PAGE);
    if (reclaiming_expected() && i % 2) CHECK(madvise(arena + i * PAGE, PAGE, MADV_DONTDUMP) == 0);
  }
  return arena;
}

static void check_and_unmap(char *arena, size_t bytes) {
  CHECK(arena != MAP_FAILED);
  for (size_t i = 0; i < bytes / PAGE; i++)
    CHECK(all_bytes_are(arena + i * PAGE, i < PIECES ? (int)i + 1 : 0, PAGE));
  CHECK(munmap(memset(arena, 0, bytes), bytes) == 0);
}

/* Large enough to be watched, and extended at many moments of a cycle. */
CASE(extended_during_cycles, "TRACKER=userfaultfd") {
  const size_t step = 64 * KIB;
  ballast(300000);
  for (int i = 0; i < 2; i++) {
    char *arena = map_at(NULL, 3 * MIB, PROT_NONE, 0);
    memset(map_at(arena, MIB, PROT_READ | PROT_WRITE, MAP_FIXED), 1, MIB);
    for (size_t bytes = MIB; bytes < 2 * MIB; bytes += step) {
      leak(128 * KIB);
      memset(map_at(arena + bytes, step, PROT_READ | PROT_WRITE, MAP_FIXED), 1, step);
    }
    char *moved = mremap(arena, 2 * MIB, 4 * MIB, MREMAP_MAYMOVE);
    CHECK(moved != MAP_FAILED && all_bytes_are(moved, 1, 2 * MIB) &&
          all_bytes_are(moved + 2 * MIB, 0, 2 * MIB));
    CHECK(munmap(moved, 4 * MIB) == 0 && munmap(arena + 2 * MIB, MIB) == 0);
  }
}

CASE(grown_in_place) {
  char *arena = arena_in_pieces();
  CHECK(mremap(arena, ARENA_BYTES, ARENA_BYTES + PAGE, 0) == MAP_FAILED && errno == ENOMEM);
  CHECK(munmap(arena + ARENA_BYTES, PAGE) == 0 && mremap(arena, ARENA_BYTES, ARENA_BYTES + PAGE, 0) == arena);
  check_and_unmap(arena, ARENA_BYTES + PAGE);
}

CASE(moved_to_a_given_place) {
  const size_t sizes[] = {ARENA_BYTES - 3 * PAGE, ARENA_BYTES, ARENA_BYTES + 3 * PAGE};
  for (size_t i = 0; i < COUNT(sizes); i++) {
    char *arena = arena_in_pieces();
    char *place = map_at(NULL, sizes[i], PROT_NONE, 0);
    CHECK(mremap(arena, ARENA_BYTES, sizes[i], MREMAP_MAYMOVE | MREMAP_FIXED, place) == place);
    CHECK(!can_read(arena) && !can_read(arena + ARENA_BYTES - PAGE));
    check_and_unmap(place, sizes[i]);
  }
}

CASE(failure_keeps_the_contents, "retires-mprotect") {
  char *arena = arena_in_pieces();
  set_limit(RLIMIT_DATA, status_bytes("VmData:") + 256 * MIB);
  CHECK(mremap(arena, ARENA_BYTES, 512 * MIB, MREMAP_MAYMOVE) == MAP_FAILED && errno == ENOMEM);
  check_and_unmap(arena, ARENA_BYTES);
}

CASE(hole_and_other_protection_are_refused) {
  char *arena = arena_in_pieces();
  CHECK(mremap(arena, ARENA_BYTES + PAGE, MIB, MREMAP_MAYMOVE) == MAP_FAILED && errno == EFAULT);
  CHECK(munmap(arena + PAGE, PAGE) == 0);
  CHECK(mremap(arena, ARENA_BYTES, MIB, MREMAP_MAYMOVE) == MAP_FAILED && errno == EFAULT);
}
