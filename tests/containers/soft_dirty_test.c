/* The soft-dirty tracker by itself, in the guest: soft_dirty_test [PATTERN]. */
#include "heap/heap.h"
#include "track/soft_dirty.h"
#include "track/tracker.h"

#include <fcntl.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

#define TABLE_BYTES OS_HUGE_PAGE_BYTES

static const struct tracker *const tracker = &tracker_soft_dirty;
static char *root; /* two page tables' worth, with one page written */

/* All of it if tracking has failed. */
static size_t reported_bytes(void) {
  size_t bytes = 0;
  struct range range = {(uintptr_t)root, (uintptr_t)root + 2 * TABLE_BYTES};
  bool sound = tracker->collect_root(range, false, range_add_bytes, &bytes) && tracker->is_intact();
  return sound ? bytes : SIZE_MAX;
}

static void arm(void) {
  assert_true(tracker->open());
  assert_int_not_equal(tracker->arm_all(), ARMING_FAILED);
  assert_int_equal(reported_bytes(), 0);
}

static void clear_as_the_host(void) {
  int file = open("/proc/self/clear_refs", O_WRONLY);
  assert_int_equal(write(file, "4", 1), 1);
  close(file);
}

static void in_child(void (*function)(void)) {
  pid_t child = fork();
  if (child == 0) {
    setenv("CMOCKA_TEST_ABORT", "1", true);
    function();
    _exit(EXIT_SUCCESS);
  }
  int status = -1;
  assert_int_equal(waitpid(child, &status, 0), child);
  assert_int_equal(status, 0);
}

static void writes_are_reported_also_the_kernels(void) {
  arm();
  root[0] = 2;
  assert_non_null(getcwd(root + TABLE_BYTES, OS_PAGE_BYTES));
  assert_int_equal(reported_bytes(), 2 * OS_PAGE_BYTES);
  tracker->before_rearming();
  assert_int_equal(tracker->arm_all(), ARMING_CLEAN);
  assert_int_equal(reported_bytes(), 0);
}

static void *write_late(void *barrier) {
  pthread_barrier_wait(barrier);
  pthread_barrier_wait(barrier);
  root[0] = 2;
  return NULL;
}

static void a_write_between_reading_and_clearing_is_noticed(void) {
  arm();
  pthread_barrier_t barrier;
  pthread_t thread;
  pthread_barrier_init(&barrier, NULL, 2);
  assert_int_equal(pthread_create(&thread, NULL, write_late, &barrier), 0);
  pthread_barrier_wait(&barrier);
  tracker->before_rearming();
  assert_int_equal(reported_bytes(), 0);
  pthread_barrier_wait(&barrier);
  pthread_join(thread, NULL);
  assert_int_equal(tracker->arm_all(), ARMING_MAY_HAVE_LOST);
}

static void a_moved_page_table_is_not_taken_for_armed(void) {
  arm();
  soft_dirty_before_move();
  /* A stop may come between the announcement and the call. */
  assert_int_not_equal(tracker->arm_all(), ARMING_FAILED);
  int flags = MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP;
  assert_ptr_equal(mremap(root, TABLE_BYTES, TABLE_BYTES, flags, root + TABLE_BYTES), root + TABLE_BYTES);
  assert_int_not_equal(reported_bytes(), 0);
  soft_dirty_after_move();
  assert_int_not_equal(reported_bytes(), 0);
  arm();
}

static void the_hosts_clearing_is_noticed_though_the_heap_grows(void) {
  arm();
  root[0] = 2;
  clear_as_the_host();
  page_heap_reserve(&heap.pages, 2 * heap_extent_bytes());
  assert_int_equal(reported_bytes(), SIZE_MAX);
}

static void bits_that_the_host_has_cleared_are_left_to_it(void) {
  arm();
  clear_as_the_host();
  assert_int_equal(tracker->arm_all(), ARMING_FAILED);
  tracker->close();
  assert_false(tracker->open());
}

static void so_are_those_that_it_cleared_first(void) {
  clear_as_the_host();
  assert_false(tracker->open());
}

static void track_in_the_child(void) {
  tracker->after_fork_in_child();
  writes_are_reported_also_the_kernels();
}

static void a_child_and_its_parent_each_have_their_bits(void) {
  arm();
  root[0] = 2;
  in_child(track_in_the_child);
  assert_int_equal(reported_bytes(), OS_PAGE_BYTES);
}

static void an_undumpable_process_is_refused(void) {
  enum { NOBODY = 65534 };
  arm();
  assert_int_equal(setuid(NOBODY), 0);
  root[0] = 2;
  assert_int_not_equal(reported_bytes(), 0);
  tracker->close();
  assert_false(tracker->open());
  assert_int_equal(prctl(PR_SET_DUMPABLE, 1), 0);
  arm();
}

/* Clearing cannot be undone, so each test has a process of its own. */
static void run(void **function) {
  in_child(*(void (**)(void)) * function);
}

#define TEST(function)                                                                                       \
  { #function, run, NULL, NULL, &(void (*)(void)){function }, }

int main(int count, char **words) {
  heap_init();
  void *mapping = mmap(NULL, 3 * TABLE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED) return EXIT_FAILURE;
  madvise(mapping, 3 * TABLE_BYTES, MADV_NOHUGEPAGE);
  root = (char *)align_up((uintptr_t)mapping, TABLE_BYTES);
  root[0] = 1;
  const struct CMUnitTest tests[] = {
      TEST(writes_are_reported_also_the_kernels),
      TEST(a_write_between_reading_and_clearing_is_noticed),
      TEST(a_moved_page_table_is_not_taken_for_armed),
      TEST(the_hosts_clearing_is_noticed_though_the_heap_grows),
      TEST(bits_that_the_host_has_cleared_are_left_to_it),
      TEST(so_are_those_that_it_cleared_first),
      TEST(a_child_and_its_parent_each_have_their_bits),
      TEST(an_undumpable_process_is_refused),
  };
  if (count > 1) cmocka_set_test_filter(words[1]);
  return cmocka_run_group_tests(tests, NULL, NULL);
}
