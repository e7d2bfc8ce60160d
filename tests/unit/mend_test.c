/* The child of a fork without handlers can use the heap, whatever another thread was doing to it. */
#include "heap/mend.h"
#include "heap/sweep.h"
#include "os/memory.h"
#include "os/meta.h"
#include "os/syscall.h"
#include "os/thread.h"
#include "test_heap.h"

#include <pthread.h>
#include <setjmp.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

enum { BLOCKS = 2000, LEAST_MENDS = 100, CHILD_MENDED = 10, CHILD_FOUND_NO_ORPHAN = 11, CHILD_FAILED = 12 };

static struct cache *cache;
static char *blocks[BLOCKS];
static size_t sizes[BLOCKS];
static _Atomic bool finished;

static void mend(void) {
  heap_lock();
  meta_lock();
  if (lock_found_orphans()) heap_mend();
  meta_unlock();
  heap_unlock();
}

static char stamp(size_t index) {
  return (char)(1 + index % 100);
}

static void fill(struct random *random) {
  for (size_t i = 0; i < BLOCKS; i++) {
    sizes[i] = test_size(random);
    blocks[i] = memset(test_allocate(cache, sizes[i]), stamp(i), sizes[i]);
  }
}

static bool check_and_free(void) {
  for (size_t i = 0; i < BLOCKS; i++) {
    if (blocks[i][0] != stamp(i) || memcmp(blocks[i], blocks[i] + 1, sizes[i] - 1) != 0) return false;
    test_release(cache, blocks[i]);
  }
  return true;
}

static _Noreturn void run_child(struct random random) {
  alarm(20);
  /* More than the heap has, so that it must grow. */
  bool whole = large_allocate(heap_extent_bytes(), 0, false) && check_and_free();
  fill(&random);
  whole = whole && check_and_free();
  _exit(!whole ? CHILD_FAILED : lock_found_orphans() ? CHILD_MENDED : CHILD_FOUND_NO_ORPHAN);
}

static int fork_and_use_heap(struct random random) {
  int status = 0;
  pid_t child = (pid_t)OS_SYSCALL(SYS_fork);
  if (!child) run_child(random);
  assert_int_equal(waitpid(child, &status, 0), child);
  assert_true(WIFEXITED(status) && WEXITSTATUS(status) != CHILD_FAILED);
  return WEXITSTATUS(status);
}

static void *change_lists(void *seed) {
  struct cache *own = cache_create();
  while (!finished) {
    void *taken[64];
    for (size_t i = 0; i < COUNT_OF(taken); i++)
      taken[i] = test_allocate(own, 16 + random_below(seed, 64 * KIB));
    for (size_t i = 0; i < COUNT_OF(taken); i++) test_release(own, taken[i]);
    cache_flush(own);
    page_heap_release(&heap.pages, 64 * KIB);
    meta_trim();
  }
  return NULL;
}

static void at_any_moment(void **state) {
  struct random *random = *state, theirs = {random->state + 1};
  pthread_t thread;
  assert_int_equal(fork_and_use_heap(*random), CHILD_FOUND_NO_ORPHAN);
  assert_int_equal(pthread_create(&thread, NULL, change_lists, &theirs), 0);
  for (int mends = 0; mends < LEAST_MENDS; random_below(random, 2))
    mends += fork_and_use_heap(*random) == CHILD_MENDED;
  finished = true;
  pthread_join(thread, NULL);
  assert_true(sweep_left_heap_whole());
}

static void while_a_table_grows(void **state) {
  struct region *table = &heap.pages.page_map;
  struct range unrecorded = {region_end(table), region_end(table) + 64 * KIB};
  STORE_RELAXED(&table->ensuring_end, unrecorded.end);
  assert_int_equal(os_map_at(unrecorded), 0);
  assert_false(region_ensure(&(struct region){.base = unrecorded.start, .limit = table->limit}, 1));
  region_mend(table);
  assert_true(region_ensure(table, unrecorded.end - table->base));
  assert_int_equal(fork_and_use_heap(*(struct random *)*state), CHILD_FOUND_NO_ORPHAN);
}

int main(void) {
  struct random random = test_random();
  test_heap_init();
  os_adopt_process();
  lock_set_mender(mend);
  lock_watch_for_forks();
  cache = cache_create();
  fill(&random);
  const struct CMUnitTest tests[] = {cmocka_unit_test_prestate(at_any_moment, &random),
                                     cmocka_unit_test_prestate(while_a_table_grows, &random)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
