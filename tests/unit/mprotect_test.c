/* The mprotect tracker reports every written page, spares those that are pinned, and needs few mappings. */
#include "track/mprotect.h"

#include "heap/large.h"
#include "os/self.h"
#include "os/thread.h"
#include "track/fault_signal.h"
#include "track/protection.h"
#include "track/tracker.h"

#include <fcntl.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cmocka.h>

enum { PAGES = 4096, GRANULE_PAGES = 16 };

static struct range area;
static bool reported[PAGES];

static volatile char *page_at(size_t page) {
  return (volatile char *)area.start + page * OS_PAGE_BYTES;
}

static struct range page_range(size_t page) {
  return (struct range){(uintptr_t)page_at(page), (uintptr_t)page_at(page + 1)};
}

static struct range new_block(size_t bytes) {
  uintptr_t start = (uintptr_t)large_allocate(bytes, GRANULE_PAGES * OS_PAGE_BYTES, true);
  if (!start) abort();
  return (struct range){start, start + bytes};
}

static void note(void *count, struct range range) {
  *(size_t *)count += range_bytes(range) / OS_PAGE_BYTES;
  for (uintptr_t page = range.start; page < range.end; page += OS_PAGE_BYTES)
    if (range_contains(area, page)) reported[(page - area.start) / OS_PAGE_BYTES] = true;
}

static size_t collect(struct range range, bool arm) {
  size_t pages = 0;
  memset(reported, 0, sizeof reported);
  assert_true(tracker_mprotect.collect_heap(range, arm, note, &pages));
  return pages;
}

/* cmocka installs a handler of its own around each test, so each opens the tracker itself. */
static void arm_new_area(void) {
  assert_true(tracker_mprotect.open());
  area = new_block(PAGES * OS_PAGE_BYTES);
  assert_int_equal(collect(area, true), PAGES);
  assert_int_equal(collect(area, true), 0);
}

static bool kernel_can_write(size_t page) {
  int zeros = open("/dev/zero", O_RDONLY);
  bool written = read(zeros, (void *)page_at(page), 1) == 1;
  close(zeros);
  return written;
}

static void a_write_is_reported_until_armed_again(void **state) {
  (void)state;
  arm_new_area();
  *page_at(100) = 1;
  assert_int_equal(collect(area, false), GRANULE_PAGES);
  assert_int_equal(collect(area, true), GRANULE_PAGES);
  assert_true(reported[100]);
  assert_int_equal(collect(area, true), 0);
  assert_false(kernel_can_write(100));
  tracker_mprotect.close();
  assert_true(kernel_can_write(100));
}

static void pinned_pages_stay_writable_and_dirty(void **state) {
  (void)state;
  arm_new_area();
  protection_pin(page_range(7));
  protection_pin(page_range(7));
  protection_keep(page_range(99));
  protection_unpin(page_range(7));
  for (int round = 0; round < 2; round++) {
    assert_int_equal(collect(area, true), 2);
    assert_true(kernel_can_write(7) && kernel_can_write(99));
  }
  protection_unpin(page_range(7));
  collect(area, true);
  assert_true(!kernel_can_write(7) && kernel_can_write(99));
  tracker_mprotect.close();
}

static void count_mapping(void *count, const struct mapping *mapping) {
  (void)mapping;
  ++*(size_t *)count;
}

static void scattered_writes_do_not_use_up_the_mappings(void **state) {
  (void)state;
  const size_t stride = 2 * GRANULE_PAGES * OS_PAGE_BYTES;
  struct range vast = new_block(6000 * stride);
  assert_true(tracker_mprotect.open());
  collect(vast, true);
  for (uintptr_t address = vast.start; address < vast.end; address += stride) *(volatile char *)address = 1;
  size_t mappings = 0;
  assert_int_equal(self_read_maps(count_mapping, &mappings), 0);
  assert_in_range(mappings, 1000, 9000);
  for (uintptr_t address = vast.start; address < vast.end; address += stride)
    assert_int_equal(collect((struct range){address, address + OS_PAGE_BYTES}, false), 1);
  tracker_mprotect.close();
}

static sigjmp_buf escape;

static void jump_out(int number) {
  siglongjmp(escape, number);
}

static void the_hosts_own_protection_is_kept(void **state) {
  (void)state;
  arm_new_area();
  fault_signal_host_action(&(struct os_action){.handler = (uintptr_t)jump_out}, NULL);
  heap_note_altered(page_range(3));
  tracker_mprotect.will_write(area);
  assert_int_equal(mprotect((void *)page_at(3), OS_PAGE_BYTES, PROT_READ), 0);
  collect(area, true);
  tracker_mprotect.close();
  if (sigsetjmp(escape, 1) == 0) *page_at(3) = 1;
  assert_int_equal(*page_at(3), 0);
}

static _Atomic bool finished;

static void *write_at_random(void *first_seed) {
  for (unsigned seed = (unsigned)(uintptr_t)first_seed; !finished;)
    ++*(_Atomic size_t *)page_at((size_t)rand_r(&seed) % 256);
  return NULL;
}

static void copy_reported(size_t *copies) {
  collect(area, true);
  for (size_t page = 0; page < PAGES; page++)
    if (reported[page]) copies[page] = *(_Atomic size_t *)page_at(page);
}

static void no_write_is_lost_while_arming(void **state) {
  (void)state;
  static size_t copies[PAGES];
  arm_new_area();
  for (uintptr_t round = 0; round < 20; round++) {
    pthread_t writers[3];
    finished = false;
    for (size_t i = 0; i < COUNT_OF(writers); i++)
      assert_int_equal(pthread_create(&writers[i], NULL, write_at_random, (void *)(round * 3 + i)), 0);
    for (int i = 0; i < 100; i++) {
      copy_reported(copies);
      usleep(10);
    }
    finished = true;
    for (size_t i = 0; i < COUNT_OF(writers); i++) pthread_join(writers[i], NULL);
    copy_reported(copies);
    for (size_t page = 0; page < PAGES; page++)
      assert_int_equal(copies[page], *(_Atomic size_t *)page_at(page));
  }
  tracker_mprotect.close();
}

/* Last, since it is for good. */
static void a_retired_tracker_arms_nothing(void **state) {
  (void)state;
  arm_new_area();
  track_mprotect_retire();
  assert_int_equal(collect(area, true), PAGES);
  assert_true(kernel_can_write(0));
  assert_false(tracker_mprotect.open());
}

int main(void) {
  os_adopt_process();
  heap_init();
  track_mprotect_prepare(heap_window());
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_write_is_reported_until_armed_again),
      cmocka_unit_test(pinned_pages_stay_writable_and_dirty),
      cmocka_unit_test(scattered_writes_do_not_use_up_the_mappings),
      cmocka_unit_test(the_hosts_own_protection_is_kept),
      cmocka_unit_test(no_write_is_lost_while_arming),
      cmocka_unit_test(a_retired_tracker_arms_nothing),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
