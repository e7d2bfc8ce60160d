/* The program changes the protection or the mapping of a page inside one of its blocks. */
#include "hazard.h"

#include "filter.h"

enum { MADV_GUARD_MARKERS = 102 }; /* MADV_GUARD_INSTALL of Linux 6.13 */

static char *volatile block;

/* Witnesses lie before, in and after the page that is changed. */
static char *middle_page_of(size_t pages) {
  block = aligned_alloc(PAGE, pages * PAGE);
  CHECK(block);
  char *middle = block + pages / 2 * PAGE;
  witnesses_fill((void **)middle - WITNESSES);
  witnesses_fill((void **)(middle + PAGE));
  return middle;
}

static void guard_in(size_t pages, int (*protect)(void *, size_t, int)) {
  char *guard = middle_page_of(pages);
  witnesses_fill((void **)guard);
  CHECK(protect(guard, PAGE, PROT_NONE) == 0);
  witnesses_survive();
  CHECK(!can_read(guard) && protect(guard, PAGE, PROT_READ | PROT_WRITE) == 0);
  witnesses_survive();
}

static int by_number(void *page, size_t bytes, int protection) {
  return (int)syscall(SYS_mprotect, page, bytes, protection);
}

static int without_libc(void *page, size_t bytes, int protection) {
  return (int)raw_syscall(SYS_mprotect, (long)page, (long)bytes, protection, 0);
}

static int with_default_key(void *page, size_t bytes, int protection) {
  return pkey_mprotect(page, bytes, protection, -1);
}

CASE(in_small_block) {
  guard_in(3, mprotect);
}
CASE(in_large_block) {
  guard_in(300, mprotect);
}
CASE(through_syscall_function) {
  guard_in(300, by_number);
}
CASE(through_pkey_mprotect) {
  guard_in(300, with_default_key);
}
CASE(without_libc, "limit=mprotect") {
  guard_in(300, without_libc);
}

CASE(read_only_page_stays_so) {
  char *page = middle_page_of(64);
  witnesses_fill((void **)page);
  CHECK(mprotect(page, PAGE, PROT_READ) == 0);
  witnesses_survive();
  CHECK(read(open("/dev/zero", O_RDONLY), page, 1) == -1 && errno == EFAULT);
}

CASE(executable_page_stays_so) {
  static const unsigned char return_seven[] = {0xB8, 7, 0, 0, 0, 0xC3};
  char *page = middle_page_of(64);
  CHECK(mprotect(page, PAGE, PROT_READ | PROT_WRITE | PROT_EXEC) == 0);
  for (int i = 0; i < 2; i++) {
    memcpy(page, return_seven, sizeof return_seven);
    witnesses_survive();
    CHECK(((int (*)(void))page)() == 7);
  }
}

CASE(marker_in_block) {
  char *guard = middle_page_of(64);
  needs(madvise(guard, PAGE, MADV_GUARD_MARKERS) == 0, "guard markers");
  witnesses_survive();
  CHECK(!can_read(guard));
}

CASE(marker_in_mapping) {
  char *pages = map_private(3 * PAGE);
  witnesses_fill((void **)pages);
  witnesses_fill((void **)(pages + 2 * PAGE));
  needs(madvise(pages + PAGE, PAGE, MADV_GUARD_MARKERS) == 0, "guard markers");
  witnesses_survive();
}

CASE(page_discarded) {
  CHECK(madvise(middle_page_of(64), PAGE, MADV_DONTNEED) == 0);
  witnesses_survive();
}

CASE(page_unmapped) {
  CHECK(munmap(middle_page_of(300), PAGE) == 0);
  witnesses_survive();
}

CASE(page_replaced) {
  void **page = (void **)middle_page_of(64);
  CHECK(mmap(page, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == page);
  witnesses_fill(page);
  witnesses_survive();
}

CASE(page_replaced_by_empty_file) {
  char *page = middle_page_of(64);
  CHECK(mmap(page, PAGE, PROT_READ, MAP_SHARED | MAP_FIXED, scratch_file(0), 0) == page);
  witnesses_survive();
}

CASE(page_kept_out_of_forks) {
  CHECK(madvise(middle_page_of(64), PAGE, MADV_DONTFORK) == 0);
  CHECK(in_child(witnesses_survive) == 0);
}

static char *flipped;

static void flip(void) {
  CHECK(mprotect(flipped, PAGE, PROT_NONE) == 0 && !can_read(flipped));
  CHECK(mprotect(flipped, PAGE, PROT_READ | PROT_WRITE) == 0);
  move_to((void **)flipped + (moving == (void **)flipped ? WITNESSES : 0));
}

CASE(flipped_during_marking) {
  flipped = middle_page_of(64);
  survive_moves((void **)flipped, flip);
}

/* As a coroutine library does for each stack. */
static void guard_new_block(void) {
  char *stack = aligned_alloc(PAGE, 16 * PAGE);
  CHECK(stack && mprotect(stack, PAGE, PROT_NONE) == 0);
  memset(stack + PAGE, 1, 15 * PAGE);
  CHECK(mprotect(stack, PAGE, PROT_READ | PROT_WRITE) == 0);
  free(stack);
}

CASE(set_and_lifted_during_marking) {
  ballast(20000);
  while_churning(8, guard_new_block);
}

static void use_blocks_of(size_t pages) {
  for (int i = 0; i < 16; i++) memset(allocate(pages * PAGE), 1, pages * PAGE);
}

CASE(leaked_with_guard) {
  for (size_t pages = 2; pages <= 128; pages *= 8) {
    for (int i = 0; i < 16; i++) CHECK(mprotect(aligned_alloc(PAGE, pages * PAGE), PAGE, PROT_NONE) == 0);
    scrub();
    churn();
    use_blocks_of(pages);
  }
}

/* glibc unmaps so large a block, and the guard with it. */
CASE(freed_with_guard) {
  char *large = aligned_alloc(PAGE, 512 * PAGE);
  CHECK(large && mprotect(large + PAGE, PAGE, PROT_NONE) == 0);
  free(large);
  churn();
  use_blocks_of(128);
}
