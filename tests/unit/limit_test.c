/* The arithmetic of a memory limit: the budget, the pacer's bounds under it, and the CPU limiter. */
#include "base/options.h"
#include "collect/budget.h"
#include "collect/limiter.h"
#include "collect/pacer.h"

#include <setjmp.h>

#include <cmocka.h>

static const struct cgroup_reading NO_CGROUP;

static struct cgroup_reading cgroup_of(size_t limit_mib, size_t held_mib) {
  return (struct cgroup_reading){.limit_count = 1, .limits = {{limit_mib * MIB, held_mib * MIB, {0}}}};
}

static void the_option_and_the_cgroup_give_the_limit(void **state) {
  (void)state;
  struct cgroup_reading cgroup = cgroup_of(1000, 0);
  struct cgroup_reading empty = cgroup_of(0, 0);
  assert_int_equal(budget_limit_bytes((struct memory_limit){LIMIT_AUTO, 0}, &cgroup, GIB), 900 * MIB);
  assert_int_equal(budget_limit_bytes((struct memory_limit){LIMIT_AUTO, 0}, &NO_CGROUP, GIB), 0);
  assert_int_equal(budget_limit_bytes((struct memory_limit){LIMIT_AUTO, 0}, &empty, GIB), 1);
  assert_int_equal(budget_limit_bytes((struct memory_limit){LIMIT_OFF, 0}, &cgroup, GIB), 0);
  assert_int_equal(budget_limit_bytes((struct memory_limit){LIMIT_BYTES, 2 * GIB}, &cgroup, GIB), 2 * GIB);
  assert_int_equal(budget_limit_bytes((struct memory_limit){LIMIT_PERCENT, 25}, &cgroup, GIB), 250 * MIB);
  assert_int_equal(budget_limit_bytes((struct memory_limit){LIMIT_PERCENT, 25}, &NO_CGROUP, GIB), 256 * MIB);
}

static size_t allowed_bytes(size_t limit_mib, struct cgroup_reading cgroup) {
  return budget_for(limit_mib * MIB, &cgroup, (struct resident){.own_bytes = 100 * MIB}).allowed_bytes;
}

static void others_use_up_room(void **state) {
  (void)state;
  assert_int_equal(allowed_bytes(900, cgroup_of(1000, 100)), 900 * MIB);
  assert_int_equal(allowed_bytes(900, cgroup_of(1000, 0)), 900 * MIB);
  assert_int_equal(allowed_bytes(900, cgroup_of(1000, 400)), 600 * MIB);
  assert_int_equal(allowed_bytes(900, cgroup_of(1000, 1000)), 1);
  assert_int_equal(allowed_bytes(500, cgroup_of(1000, 400)), 500 * MIB);
  assert_int_equal(allowed_bytes(950, cgroup_of(1000, 400)), 650 * MIB);
  assert_int_equal(allowed_bytes(5000, cgroup_of(1000, 400)), 700 * MIB);
  assert_int_equal(allowed_bytes(0, cgroup_of(1000, 400)), 0);

  struct cgroup_reading pod = cgroup_of(1000, 100);
  pod.limits[pod.limit_count++] = cgroup_of(2000, 1700).limits[0];
  assert_int_equal(allowed_bytes(900, pod), 200 * MIB);
}

static void code_counts_and_a_big_mapped_file_does_not(void **state) {
  (void)state;
  assert_int_equal(budget_for(64 * MIB, &NO_CGROUP, (struct resident){MIB, 5 * MIB}).resident_bytes, 6 * MIB);
  assert_int_equal(budget_for(GIB, &NO_CGROUP, (struct resident){MIB, GIB}).resident_bytes, 65 * MIB);
}

/* A host that leaks all that it allocates, with each cycle at its goal. Returns the most that the heap held,
 * and the least growth between the last cycles. */
static size_t simulate_leaking(struct pacer_limit limit, size_t *least_growth_bytes) {
  struct pacer pacer = pacer_for(100);
  pacer_end_cycle(&pacer, (struct pacer_outcome){.marked_bytes = limit.floor_bytes});
  size_t most_bytes = 0;
  *least_growth_bytes = SIZE_MAX;
  for (int cycle = 0; cycle < 20; cycle++) {
    struct pacer_bounds bounds = pacer_bounds_under(&pacer, limit);
    struct pacer plan = pacer_within(&pacer, bounds, limit.floor_bytes);
    assert_in_range(plan.trigger_bytes, limit.floor_bytes, plan.goal_bytes);
    assert_in_range(pacer_hard_goal_bytes(&plan), plan.goal_bytes, bounds.wall_bytes);
    size_t growth_bytes = plan.goal_bytes - limit.floor_bytes;
    most_bytes = max_size(most_bytes, plan.goal_bytes + limit.idle_bytes);
    if (cycle >= 10) *least_growth_bytes = min_size(*least_growth_bytes, growth_bytes);
    limit.idle_bytes = limit.probation_bytes = limit.has_probation ? growth_bytes : 0;
  }
  return most_bytes;
}

static void garbage_and_probation_stay_under_the_ceiling(void **state) {
  (void)state;
  for (size_t live_mib = 550; live_mib <= 950; live_mib += 50) {
    for (size_t cycles_to_free = 1; cycles_to_free <= 2; cycles_to_free++) {
      struct pacer_limit limit = {.ceiling_bytes = 1000 * MIB,
                                  .margin_bytes = 20 * MIB,
                                  .floor_bytes = live_mib * MIB,
                                  .has_probation = cycles_to_free == 2,
                                  .concurrent = true};
      size_t growth_bytes = 0;
      assert_int_equal(simulate_leaking(limit, &growth_bytes), limit.ceiling_bytes);
      assert_int_equal(growth_bytes, (limit.ceiling_bytes - limit.floor_bytes) / cycles_to_free);
    }
  }
}

static void a_far_limit_changes_nothing(void **state) {
  (void)state;
  size_t growth_bytes = 0;
  struct pacer_limit limit = {.ceiling_bytes = GIB, .floor_bytes = 100 * MIB, .has_probation = true};
  assert_int_equal(simulate_leaking(limit, &growth_bytes), 300 * MIB);
}

static struct pacer_bounds bounds_with(size_t live_mib) {
  struct pacer pacer = pacer_for(GROWTH_OFF);
  return pacer_bounds_under(&pacer,
                            (struct pacer_limit){1000 * MIB, 20 * MIB, .floor_bytes = live_mib * MIB});
}

static void without_room_the_heap_may_still_grow(void **state) {
  (void)state;
  assert_true(bounds_with(800).fits && !bounds_with(800).tight);
  assert_int_equal(bounds_with(800).wall_bytes, 1020 * MIB);
  assert_true(bounds_with(950).fits && bounds_with(950).tight);
  struct pacer_bounds over = bounds_with(1280);
  assert_true(!over.fits && over.tight);
  assert_int_equal(over.goal_bytes, 1300 * MIB);
  struct pacer pacer = pacer_for(GROWTH_OFF);
  assert_true(pacer_within(&pacer, over, 2 * GIB).goal_bytes > 2 * GIB);
}

/* Runs a cycle whenever it may, and returns collection's percentage of the CPU time. */
static uint64_t simulate_limiter(uint64_t cycle_ns, uint64_t markers) {
  struct limiter limiter = {0};
  struct limiter_time now = {0};
  uint64_t collection_ns = 0;
  while (now.wall_ns < 100 * SECOND_NS) {
    bool collects = !limiter_rest_ns(&limiter, now);
    now.wall_ns += collects ? cycle_ns / markers : MILLISECOND_NS;
    now.process_cpu_ns += collects ? cycle_ns : MILLISECOND_NS;
    if (!collects) continue;
    collection_ns += cycle_ns;
    limiter_end_cycle(&limiter, cycle_ns, now);
  }
  return (100 * collection_ns + now.process_cpu_ns / 2) / now.process_cpu_ns;
}

static void collection_takes_half_of_the_cpu(void **state) {
  (void)state;
  for (uint64_t cycle_ns = MILLISECOND_NS; cycle_ns <= SECOND_NS; cycle_ns *= 10) {
    assert_in_range(simulate_limiter(cycle_ns, 1), 49, 51);
    assert_in_range(simulate_limiter(cycle_ns, 8), 49, 51);
  }
}

static void quiet_time_is_not_saved_up_and_sleep_pays_slowly(void **state) {
  (void)state;
  const uint64_t hour_ns = 3600 * SECOND_NS;
  struct limiter limiter = {0};
  limiter_end_cycle(&limiter, SECOND_NS, (struct limiter_time){hour_ns, hour_ns});
  assert_int_equal(limiter_rest_ns(&limiter, (struct limiter_time){hour_ns, hour_ns}),
                   SECOND_NS - LIMITER_ALLOWANCE_NS);
  assert_true(limiter_rest_ns(&limiter, (struct limiter_time){hour_ns + 4 * SECOND_NS, hour_ns}));
  assert_false(limiter_rest_ns(&limiter, (struct limiter_time){hour_ns + 8 * SECOND_NS, hour_ns}));
}

static void forgiven_time_needs_no_rest_and_is_not_saved_up(void **state) {
  (void)state;
  const struct limiter_time first = {SECOND_NS, SECOND_NS}, second = {2 * SECOND_NS, 2 * SECOND_NS};
  struct limiter limiter = {0};
  limiter_end_cycle(&limiter, SECOND_NS, first);
  limiter_forgive(&limiter, SECOND_NS / 4);
  assert_int_equal(limiter_rest_ns(&limiter, first), SECOND_NS / 4 * 3 - LIMITER_ALLOWANCE_NS);
  limiter_forgive(&limiter, 10 * SECOND_NS);
  assert_int_equal(limiter_rest_ns(&limiter, first), 0);
  limiter_end_cycle(&limiter, SECOND_NS, second);
  assert_int_equal(limiter_rest_ns(&limiter, second), SECOND_NS - LIMITER_ALLOWANCE_NS);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_option_and_the_cgroup_give_the_limit),
      cmocka_unit_test(others_use_up_room),
      cmocka_unit_test(code_counts_and_a_big_mapped_file_does_not),
      cmocka_unit_test(garbage_and_probation_stay_under_the_ceiling),
      cmocka_unit_test(a_far_limit_changes_nothing),
      cmocka_unit_test(without_room_the_heap_may_still_grow),
      cmocka_unit_test(collection_takes_half_of_the_cpu),
      cmocka_unit_test(quiet_time_is_not_saved_up_and_sleep_pays_slowly),
      cmocka_unit_test(forgiven_time_needs_no_rest_and_is_not_saved_up),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
