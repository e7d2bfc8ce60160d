/* Collecting, disabling, the two settings and the counters. */
#include "api_case.h"

static uint64_t cycles_while_leaking(size_t bytes) {
  CHECK(gleaner_collect());
  uint64_t before = counters_now().cycles;
  leak(bytes);
  gleaner_disable(); /* waits for a cycle that has begun */
  gleaner_enable();
  return counters_now().cycles - before;
}

CASE(collect_frees_at_once, "GROWTH_PERCENT=off STRESS=off alone") {
  uintptr_t blocks[1000];
  for (size_t i = 0; i < COUNT(blocks); i++) blocks[i] = disguise(gleaner_malloc(i % 100 ? 64 : MIB));
  scrub();
  CHECK(counters_now().cycles == 0 && gleaner_collect() && counters_now().cycles == 1);
  size_t left = 0;
  for (size_t i = 0; i < COUNT(blocks); i++) left += gleaner_base(reveal(blocks[i])) != NULL;
  CHECK(left < COUNT(blocks) / 50);
  CHECK(gleaner_set_growth_percent(100) == GLEANER_OFF);
}

static void enable(void) {
  gleaner_enable();
}

CASE(disabling_nests_across_threads) {
  ballast(100000);
  leak(8 * MIB);
  gleaner_disable();
  gleaner_disable();
  uint64_t cycles = counters_now().cycles;
  thread_join(thread_run(enable));
  leak(24 * MIB);
  CHECK(!gleaner_collect() && counters_now().cycles == cycles);
  gleaner_enable();
  CHECK(gleaner_collect() && counters_now().cycles > cycles);
}

static void disable_for_a_moment(void) {
  gleaner_disable();
  uint64_t cycles = counters_now().cycles;
  usleep(200);
  CHECK(counters_now().cycles == cycles);
  gleaner_enable();
  usleep(500);
}

static void disable_again_and_again(void) {
  for (int i = 0; i < 60; i++) disable_for_a_moment();
}

static void collect_again_and_again(void) {
  for (int i = 0; i < 60; i++) {
    gleaner_collect();
    usleep(300);
  }
}

CASE(disable_waits_for_a_running_cycle) {
  ballast(100000);
  pthread_t thread = thread_run(collect_again_and_again);
  disable_again_and_again();
  thread_join(thread);
}

CASE(growth_percent, "STRESS=off") {
  static void *volatile live;
  live = gleaner_malloc(8 * MIB);
  CHECK(gleaner_set_growth_percent(GLEANER_OFF) == 100);
  CHECK(cycles_while_leaking(40 * MIB) == 0);
  CHECK(gleaner_set_growth_percent(300) == GLEANER_OFF);
  uint64_t few = cycles_while_leaking(40 * MIB);
  CHECK(gleaner_set_growth_percent(20) == 300);
  CHECK(few > 0 && cycles_while_leaking(40 * MIB) > 2 * few && live);
}

CASE(memory_limit, "STRESS=off MEMORY_LIMIT=1G") {
  gleaner_set_growth_percent(GLEANER_OFF);
  CHECK(counters_now().memory_limit_bytes == 1024 * MIB);
  CHECK(gleaner_set_memory_limit(32 * MIB) == 1024 * MIB && counters_now().memory_limit_bytes == 32 * MIB);
  CHECK(cycles_while_leaking(160 * MIB) >= 3 && status_bytes("VmHWM:") < 80 * MIB);
  CHECK(gleaner_set_memory_limit(GLEANER_OFF) == 32 * MIB);
  CHECK(cycles_while_leaking(48 * MIB) == 0 && counters_now().memory_limit_bytes == GLEANER_OFF);
  gleaner_set_growth_percent(100);
}

CASE(counters_follow_the_heap) {
  struct gleaner_counters start = counters_now();
  void *block = gleaner_malloc(8 * MIB);
  leak(2 * MIB);
  collect_fully();
  struct gleaner_counters full = counters_now();
  CHECK(full.cycles >= start.cycles + 2 && full.concurrent_cycles <= full.cycles);
  CHECK(full.marked_bytes >= 16 * MIB && full.mark_cpu_ns > 0 && full.reclaimed_bytes >= MIB);
  CHECK(full.heap_live_bytes >= 8 * MIB && full.heap_peak_bytes >= full.heap_live_bytes);
  CHECK(full.pause_max_ns > 0 && full.pause_total_ns > full.pause_max_ns && !full.reclaim_suspended);
  CHECK((strcmp(full.tracker, "none") == 0) == (full.concurrent_cycles == 0));
  gleaner_free(block);
  struct gleaner_counters end = counters_now();
  CHECK(end.heap_live_bytes < 2 * MIB && end.heap_peak_bytes >= 8 * MIB);
  CHECK(end.reclaimed_bytes < full.reclaimed_bytes + MIB);
}

CASE(peak_without_a_cycle, "STRESS=off") {
  gleaner_disable();
  gleaner_free(gleaner_malloc(8 * MIB));
  CHECK(counters_now().heap_peak_bytes >= 8 * MIB);
  gleaner_enable();
}

CASE(counters_of_other_versions) {
  struct {
    struct gleaner_counters known;
    uint64_t newer;
  } all;
  CHECK(gleaner_collect());
  memset(&all, 0xff, sizeof all);
  CHECK(gleaner_get_counters(&all.known, sizeof all.known.cycles) == sizeof all.known);
  CHECK(all.known.cycles == 1 && all.known.concurrent_cycles == UINT64_MAX);
  CHECK(gleaner_get_counters(&all.known, sizeof all) == sizeof all.known && all.newer == 0);
  CHECK(strcmp(gleaner_version(), PROJECT_VERSION) == 0);
}

static void go_on_in_child(void) {
  CHECK(counters_now().cycles == 0 && counters_now().reclaimed_bytes < MIB);
  witnesses_survive();
  CHECK(counters_now().cycles > 0);
}

static void fork_and_go_on(void) {
  leak(4 * MIB);
  collect_fully();
  CHECK(in_child(go_on_in_child) == 0);
}

CASE(child_counts_afresh) {
  witnesses_hold_during(fork_and_go_on);
}
