/* The only pointer moves while the collector marks, from where it has not looked to where it has. */
#include "hazard.h"

#define SLOTS_BYTES (WITNESSES * sizeof(void *))

static uint64_t seed;

CASE(between_blocks_and_roots) {
  survive_moves_anywhere();
}

static void move_to_new_block(void) {
  void **old = moving;
  move_to(malloc(SLOTS_BYTES + random_next(&seed) % 200));
  free(old);
}

CASE(into_new_blocks) {
  survive_moves(malloc(SLOTS_BYTES), move_to_new_block);
}

static void move_by_realloc(void) {
  moving = realloc(moving, SLOTS_BYTES << random_next(&seed) % 11);
  CHECK(moving);
}

CASE(by_realloc) {
  survive_moves(malloc(SLOTS_BYTES), move_by_realloc);
}

static char *area;
enum { AREA_PAGES = 512 };

static void **other_page(void) {
  void **page = moving;
  while (page == moving) page = (void **)(area + random_next(&seed) % AREA_PAGES * PAGE);
  return page;
}

/* Populated, since a collector may track only the mappings that are worth it. */
static void survive_moves_in_area(void (*move)(void)) {
  area = memset(map_private(AREA_PAGES * PAGE), 0, AREA_PAGES * PAGE);
  survive_moves((void **)area, move);
}

static void map_afresh(void *page) {
  CHECK(mmap(page, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED, -1,
             0) == page);
}

/* MREMAP_DONTUNMAP leaves no hole that another mapping could take. */
static void move_by_mremap(void) {
  moving = mremap(moving, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP, other_page());
  CHECK(moving != MAP_FAILED);
}

static void move_to_untouched_page(void) {
  void **old = moving;
  move_to(other_page());
  CHECK(madvise(old, PAGE, MADV_DONTNEED) == 0);
}

static void move_to_replaced_page(void) {
  void **next = other_page();
  map_afresh(next);
  move_to(next);
}

static void move_to_page_then_protect(void) {
  void **next = other_page();
  CHECK(mprotect(moving, PAGE, PROT_READ | PROT_WRITE) == 0);
  CHECK(mprotect(next, PAGE, PROT_READ | PROT_WRITE) == 0);
  move_to(next);
  CHECK(mprotect(next, PAGE, random_next(&seed) % 2 ? PROT_READ : PROT_NONE) == 0);
}

static void move_between_pages(void) {
  move_to(other_page());
}

/* A whole mapping arrives where another was, which may have been scanned and armed. */
static void swap_two_mappings(void) {
  static char *other;
  size_t bytes = AREA_PAGES * PAGE;
  if (!other) other = map_private(bytes);
  memset(other, 0, bytes);
  move_between_pages();
  CHECK(usleep(200) == 0 &&
        mremap(area, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP, other) == other);
  char *vacated = area;
  moving = (void **)(other + ((char *)moving - area));
  area = other;
  other = vacated;
}

CASE(between_pages) {
  survive_moves_in_area(move_between_pages);
}
CASE(with_whole_mapping) {
  survive_moves_in_area(swap_two_mappings);
}
CASE(by_mremap) {
  survive_moves_in_area(move_by_mremap);
}
CASE(into_untouched_pages) {
  survive_moves_in_area(move_to_untouched_page);
}
CASE(into_replaced_pages) {
  survive_moves_in_area(move_to_replaced_page);
}
CASE(into_pages_then_protected) {
  survive_moves_in_area(move_to_page_then_protect);
}

static void move_to_new_mapping(void) {
  void **old = moving;
  move_to(map_private(PAGE));
  CHECK(munmap(old, PAGE) == 0);
}

CASE(into_new_mappings) {
  survive_moves(map_private(PAGE), move_to_new_mapping);
}

/* Writes split an armed huge page, and the kernel is asked to join it again. */
static void move_and_collapse(void) {
  enum { MADV_COLLAPSE_NOW = 25 }; /* Linux 6.1 */
  move_between_pages();
  if (random_next(&seed) % 16 == 0) madvise(area, AREA_PAGES * PAGE, MADV_COLLAPSE_NOW);
}

CASE(within_huge_page) {
  char *room = map_private(4 * MIB);
  area = room + (-(uintptr_t)room & (2 * MIB - 1));
  needs(madvise(room, 4 * MIB, MADV_HUGEPAGE) == 0, "huge pages");
  survive_moves(memset(area, 0, 2 * MIB), move_and_collapse);
}

CASE(between_shared_pages) {
  area = mmap(NULL, AREA_PAGES * PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  CHECK(area != MAP_FAILED);
  survive_moves((void **)area, move_between_pages);
}

/* The thread is seldom asleep for long, so it often wakes in a stop that found it asleep. */
static void move_after_sleep(void) {
  void *on_stack[WITNESSES];
  move_to(on_stack);
  CHECK(usleep(50) == 0);
  move_anywhere();
}

CASE(between_sleeps) {
  survive_moves(malloc(SLOTS_BYTES), move_after_sleep);
}

static void move_on_new_thread(void) {
  thread_join(thread_run(move_after_sleep));
}

CASE(by_short_threads) {
  survive_moves(malloc(SLOTS_BYTES), move_on_new_thread);
}

static void move_in_handler(int number) {
  (void)number;
  move_anywhere();
}

static void await_alarms(void) {
  ualarm(200, 200);
  for (int i = 0; i < 200; i++) pause();
  ualarm(0, 0);
}

CASE(by_handler_of_sleeping_thread) {
  move_anywhere();
  ballast(20000);
  on_plain_signal(SIGALRM, move_in_handler, SA_RESTART);
  churning_throughout(await_alarms);
  witnesses_survive();
}
