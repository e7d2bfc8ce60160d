/* Starting and stopping collection, settings, callbacks and statistics. */
#include "case.h"

#include <gc/gc_mark.h>
#include <stdio.h>

/* Programs still use the variables, which the loader then copies into them. */
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

static void allocate_garbage(size_t mebibytes) {
  for (size_t i = 0; i < mebibytes * 256; i++) GC_malloc_atomic(4000);
}

static int always(void) {
  return 1;
}

static int never(void) {
  return 0;
}

CASE(disabling_nests) {
  GC_INIT();
  GC_disable();
  GC_disable();
  GC_enable();
  GC_word before = GC_get_gc_no();
  allocate_garbage(16);
  GC_gcollect();
  REQUIRE(GC_is_disabled() && GC_dont_gc == 1 && !GC_try_to_collect(never) && GC_gc_no == before);
  GC_enable();
  REQUIRE(!GC_try_to_collect(always) && GC_try_to_collect(never) && GC_gc_no > before);
  GC_dont_gc = 1;
  before = GC_get_gc_no();
  allocate_garbage(32);
  REQUIRE(GC_get_gc_no() == before);
  GC_dont_gc = 0;
  allocate_garbage(64);
  REQUIRE(GC_get_gc_no() > before);
}

CASE(automatic_collection_can_be_off) {
  GC_INIT();
  GC_set_disable_automatic_collection(1);
  GC_word before = GC_get_gc_no();
  allocate_garbage(16);
  REQUIRE(GC_get_gc_no() == before && GC_get_disable_automatic_collection());
  GC_gcollect();
  REQUIRE(GC_get_gc_no() == before + 1);
}

CASE(first_values_of_settings) {
  GC_INIT();
  printf("%x %d %d %d %d %lu %d %lu %d %d %d\n", GC_get_version() >> 8, GC_get_all_interior_pointers(),
         GC_get_finalize_on_demand(), GC_get_java_finalization(), GC_get_dont_expand(),
         GC_get_free_space_divisor(), GC_get_full_freq(), GC_get_max_retries(), GC_get_no_dls(),
         GC_get_find_leak(), GC_is_disabled());
  GC_set_free_space_divisor(5);
  GC_full_freq = 3;
  GC_set_time_limit(20);
  printf("%lu %d %lu\n", GC_free_space_divisor, GC_get_full_freq(), GC_get_time_limit());
  REQUIRE(GC_get_warn_proc() && GC_get_abort_func() && !GC_get_start_callback() && !GC_get_stop_func()());
  REQUIRE(GC_malloc(1));
}

CASE(statistics_add_up) {
  GC_INIT();
  const size_t bytes = 8 << 20;
  size_t before = GC_get_total_bytes();
  void *kept = GC_malloc_atomic(bytes);
  allocate_garbage(32);
  size_t allocated = GC_get_total_bytes() - before;
  REQUIRE(allocated > 4 * bytes && allocated < 6 * bytes);
  GC_gcollect_and_unmap();
  GC_word heap = 0, free_bytes = 0, since = 0, total = 0;
  GC_get_heap_usage_safe(&heap, &free_bytes, NULL, &since, &total);
  REQUIRE(heap - free_bytes >= bytes && heap - free_bytes < 2 * bytes && since < bytes / 8 &&
          total >= allocated);
  REQUIRE(GC_get_memory_use() >= bytes && GC_get_obtained_from_os_bytes() >= GC_get_heap_size());
  GC_free(GC_malloc(bytes));
  REQUIRE(GC_get_total_bytes() >= total + bytes);

  struct {
    struct GC_prof_stats_s known;
    GC_word newer;
  } stats;
  REQUIRE(GC_get_prof_stats(&stats.known, sizeof stats) == sizeof stats.known && stats.newer == (GC_word)-1);
  REQUIRE(stats.known.gc_no == GC_get_gc_no() && stats.known.heapsize_full >= bytes);
  GC_reachable_here(kept);
}

static size_t starts, ends, stops;

static void count_start(void) {
  starts++;
}

static void count_event(GC_EventType event) {
  ends += event == GC_EVENT_END;
  stops += event == GC_EVENT_PRE_STOP_WORLD;
}

CASE(callbacks_see_each_collection) {
  GC_INIT();
  GC_word before = GC_get_gc_no();
  GC_set_start_callback(count_start);
  GC_set_on_collection_event(count_event);
  allocate_garbage(32);
  GC_gcollect();
  size_t cycles = GC_get_gc_no() - before;
  REQUIRE(cycles >= 2 && starts >= cycles && ends == cycles && stops >= cycles);
}

CASE(collecting_a_little_at_a_time) {
  GC_enable_incremental();
  static void **table[MANY];
  for (size_t i = 0; i < 300 * (size_t)MANY; i++) {
    void **holder = GC_malloc(16);
    *holder = witness(i % MANY);
    table[i % MANY] = holder;
    if (i % MANY == 0)
      while (GC_collect_a_little()) continue;
  }
  for (size_t i = 0; i < MANY; i++) REQUIRE(is_witness(*table[i], i));
}
