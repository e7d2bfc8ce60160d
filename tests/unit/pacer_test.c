/* The pacer's rules, and a simulation in which it must hold the heap to its goal under changing loads. */
#include "../stress/random.h"
#include "base/options.h"
#include "collect/assist.h"
#include "collect/pacer.h"

#include <setjmp.h>

#include <cmocka.h>

enum { CYCLES = 60, CPUS = 8 };

/* What the host does during one cycle and the time before it. */
struct load {
  size_t live_bytes;
  double speed; /* bytes allocated in the CPU time that it takes to scan one */
};

typedef struct load load_function(int cycle);

struct result {
  double worst_overshoot, worst_shortfall; /* of the heap at a cycle's end, as parts of the goal */
  double late_assist_share;                /* the mean over the last ten cycles */
};

/* One concurrent cycle, in steps of allocation. Time is in units of scanning one byte on one CPU. */
static struct pacer_outcome simulate_cycle(const struct pacer *pacer, struct load load, size_t root_bytes,
                                           bool assists) {
  const size_t step_bytes = 16 * KIB;
  size_t marked_bytes = min_size(load.live_bytes, pacer->trigger_bytes);
  double needed = (double)(marked_bytes + root_bytes);
  double work = 0, debt = 0, time = 0, assist_time = 0;
  size_t heap_bytes = pacer->trigger_bytes;
  for (; work < needed; heap_bytes += step_bytes) {
    struct pacer_progress progress = {heap_bytes, saturating_sub((size_t)work, root_bytes), (size_t)work};
    if (assists) debt += (double)step_bytes * pacer_assist_ratio(pacer, progress);
    double assist = debt > work ? debt - work : 0;
    if (assist > 0 && assist < ASSIST_LEAST_BYTES) assist = ASSIST_LEAST_BYTES;
    double elapsed = ((double)step_bytes / load.speed + assist) / (CPUS * (1 - PACER_WORKER_SHARE));
    work += assist + elapsed * CPUS * PACER_WORKER_SHARE;
    time += elapsed;
    assist_time += assist;
  }
  return (struct pacer_outcome){.marked_bytes = marked_bytes,
                                .root_bytes = root_bytes,
                                .work_bytes = (size_t)needed,
                                .concurrent = true,
                                .grown_bytes = heap_bytes - pacer->trigger_bytes,
                                .assist_share = assist_time / (time * CPUS)};
}

static struct result simulate(load_function *load_at, uint64_t percent, bool assists) {
  struct pacer pacer = pacer_for(percent);
  struct result result = {0};
  for (int cycle = 0; cycle < CYCLES; cycle++) {
    struct pacer_outcome outcome = simulate_cycle(&pacer, load_at(cycle), 2 * MIB, assists);
    double part = (double)(pacer.trigger_bytes + outcome.grown_bytes) / (double)pacer.goal_bytes;
    /* Before the first cycle nothing is known of the roots. */
    if (cycle > 0 && part - 1 > result.worst_overshoot) result.worst_overshoot = part - 1;
    if (cycle >= CYCLES - 10) {
      if (1 - part > result.worst_shortfall) result.worst_shortfall = 1 - part;
      result.late_assist_share += outcome.assist_share / 10;
    }
    pacer_end_cycle(&pacer, outcome);
  }
  return result;
}

static struct load steady(int cycle) {
  (void)cycle;
  return (struct load){64 * MIB, 0.05};
}

static struct load greedy(int cycle) {
  (void)cycle;
  return (struct load){64 * MIB, 4};
}

static struct load stepped(int cycle) {
  static const struct load steps[] = {{32 * MIB, 0.02}, {32 * MIB, 1}, {256 * MIB, 1}, {8 * MIB, 0.06}};
  return steps[cycle * (int)COUNT_OF(steps) / CYCLES];
}

static struct load bursty(int cycle) {
  uint32_t dice = random_hash((uint64_t)cycle);
  return (struct load){(48 + dice % 16) * MIB, dice % 7 == 0 ? 3 : 0.03};
}

static struct load growing(int cycle) {
  double bytes = 4 * MIB;
  for (int i = 0; i < cycle; i++) bytes *= 1.1;
  return (struct load){(size_t)bytes, 0.3};
}

static void the_heap_stays_within_a_tenth_of_its_goal(void **state) {
  (void)state;
  load_function *const loads[] = {steady, greedy, stepped, bursty, growing};
  const uint64_t percents[] = {25, 100, 400};
  for (size_t i = 0; i < COUNT_OF(loads) * COUNT_OF(percents); i++) {
    struct result result = simulate(loads[i / COUNT_OF(percents)], percents[i % COUNT_OF(percents)], true);
    /* A burst makes the next five cycles start early, and then they may end early: up to 30% of the room. */
    double least = loads[i / COUNT_OF(percents)] == bursty ? 0.25 : 0.1;
    if (result.worst_overshoot > 0.1 || result.worst_shortfall > least)
      fail_msg("case %zu: %.3f over, %.3f under", i, result.worst_overshoot, result.worst_shortfall);
  }
}

static void without_assists_it_does_not(void **state) {
  (void)state;
  assert_true(simulate(greedy, 100, false).worst_overshoot > 1);
}

static void a_steady_host_ends_up_not_assisting(void **state) {
  (void)state;
  assert_true(simulate(steady, 100, true).late_assist_share < 0.01);
  assert_true(simulate(greedy, 100, true).late_assist_share > 0.25);
}

static struct pacer after(uint64_t percent, struct pacer_outcome outcome) {
  struct pacer pacer = pacer_for(percent);
  pacer_end_cycle(&pacer, outcome);
  return pacer;
}

static void the_goal_counts_the_roots(void **state) {
  (void)state;
  struct pacer_outcome outcome = {.marked_bytes = 100 * MIB, .root_bytes = 20 * MIB};
  assert_int_equal(after(100, outcome).goal_bytes, 220 * MIB);
  assert_int_equal(after(50, outcome).goal_bytes, 160 * MIB);
  assert_true(after(0, outcome).trigger_bytes > 100 * MIB);
  assert_true(after(GROWTH_OFF, outcome).trigger_bytes > 1024 * GIB);
  assert_int_equal(after(100, (struct pacer_outcome){.marked_bytes = KIB}).goal_bytes, 4 * MIB);
}

static void a_ceiling_holds_the_goal_down_but_leaves_room(void **state) {
  (void)state;
  assert_int_equal(
      after(100, (struct pacer_outcome){.marked_bytes = 40 * MIB, .ceiling_bytes = 64 * MIB}).goal_bytes,
      64 * MIB);
  assert_int_equal(
      after(100, (struct pacer_outcome){.marked_bytes = 80 * MIB, .ceiling_bytes = 64 * MIB}).goal_bytes,
      91 * MIB);
}

static void the_trigger_leaves_the_runway_within_bounds(void **state) {
  (void)state;
  const size_t grown[] = {0, 10 * MIB, 90 * MIB};
  const size_t triggers[] = {195 * MIB, 190 * MIB, 170 * MIB};
  for (size_t i = 0; i < COUNT_OF(grown); i++) {
    struct pacer_outcome outcome = {
        .marked_bytes = 100 * MIB, .work_bytes = 100 * MIB, .concurrent = true, .grown_bytes = grown[i]};
    assert_in_range(after(100, outcome).trigger_bytes, triggers[i] - KIB, triggers[i] + KIB);
  }
}

static void workers_take_a_quarter_or_what_is_idle(void **state) {
  (void)state;
  assert_float_equal(pacer_worker_cpus(8, 8), 2, 1e-6);
  assert_float_equal(pacer_worker_cpus(2, 1.5), 0.5, 1e-6);
  assert_float_equal(pacer_worker_cpus(1, 0.75), 0.25, 1e-6);
  assert_float_equal(pacer_worker_cpus(8, 1.05), 7, 1e-6);
}

static void an_idle_cycle_is_due_after_two_minutes(void **state) {
  (void)state;
  struct pacer on = pacer_for(100), off = pacer_for(GROWTH_OFF);
  assert_false(pacer_wants_idle_cycle(&on, 119 * SECOND_NS));
  assert_true(pacer_wants_idle_cycle(&on, 120 * SECOND_NS));
  assert_false(pacer_wants_idle_cycle(&off, 1000 * SECOND_NS));
}

static void bigger_roots_make_room_as_if_they_had_been_planned_for(void **state) {
  (void)state;
  struct pacer_outcome outcome = {.marked_bytes = 100 * MIB, .root_bytes = 20 * MIB};
  struct pacer full = after(100, outcome), half = after(50, outcome), off = after(GROWTH_OFF, outcome);
  assert_int_equal(pacer_room_for_roots(&full, 60 * MIB), 40 * MIB);
  assert_int_equal(pacer_room_for_roots(&half, 60 * MIB), 20 * MIB);
  assert_int_equal(pacer_room_for_roots(&off, 60 * MIB), 0);
  assert_int_equal(pacer_room_for_roots(&full, 20 * MIB), 0);
  assert_int_equal(pacer_room_for_roots(&full, 0), 0);
  struct pacer first = pacer_for(100);
  assert_int_equal(pacer_room_for_roots(&first, MIB), 0);
  assert_int_equal(pacer_room_for_roots(&first, 64 * MIB), 64 * MIB - PACER_LEAST_GOAL_BYTES);
}

static void room_for_roots_ends_at_the_ceiling_and_the_wall(void **state) {
  (void)state;
  struct pacer pacer =
      after(100, (struct pacer_outcome){.marked_bytes = 60 * MIB, .ceiling_bytes = 150 * MIB});
  assert_int_equal(pacer_room_for_roots(&pacer, GIB), 30 * MIB);
  assert_int_equal(pacer_hard_goal_bytes(&pacer), 130 * MIB);
  pacer.wall_bytes = 140 * MIB;
  assert_int_equal(pacer_room_for_roots(&pacer, GIB), 10 * MIB);
  pacer.wall_bytes = 125 * MIB;
  assert_int_equal(pacer_room_for_roots(&pacer, GIB), 0);
  pacer.wall_bytes = 140 * MIB;
  pacer.goal_bytes = 90 * MIB;
  assert_int_equal(pacer_room_for_roots(&pacer, GIB), 0);
}

static void late_marks_earn_no_room_unless_all_growth_was_live(void **state) {
  (void)state;
  struct pacer_outcome outcome = {
      .marked_bytes = 100 * MIB, .late_bytes = 20 * MIB, .unmarked_bytes = 50 * MIB};
  /* With no growth during the cycle, they can only be old blocks that were found late. */
  assert_int_equal(after(100, outcome).goal_bytes, 200 * MIB);
  outcome.grown_bytes = 90 * MIB;
  struct pacer pacer = after(100, outcome);
  assert_false(pacer.found_little);
  assert_int_equal(pacer.goal_bytes, 180 * MIB);
  outcome.late_bytes = 90 * MIB;
  assert_int_equal(after(100, outcome).goal_bytes, 150 * MIB);
  outcome.unmarked_bytes = 10 * MIB;
  pacer = after(100, outcome);
  assert_true(pacer.found_little);
  assert_int_equal(pacer.goal_bytes, 200 * MIB);
  /* The same garbage is all that a steady heap has grown by. */
  pacer_end_cycle(&pacer, outcome);
  assert_false(pacer.found_little);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_heap_stays_within_a_tenth_of_its_goal),
      cmocka_unit_test(without_assists_it_does_not),
      cmocka_unit_test(a_steady_host_ends_up_not_assisting),
      cmocka_unit_test(the_goal_counts_the_roots),
      cmocka_unit_test(late_marks_earn_no_room_unless_all_growth_was_live),
      cmocka_unit_test(a_ceiling_holds_the_goal_down_but_leaves_room),
      cmocka_unit_test(the_trigger_leaves_the_runway_within_bounds),
      cmocka_unit_test(workers_take_a_quarter_or_what_is_idle),
      cmocka_unit_test(an_idle_cycle_is_due_after_two_minutes),
      cmocka_unit_test(bigger_roots_make_room_as_if_they_had_been_planned_for),
      cmocka_unit_test(room_for_roots_ends_at_the_ceiling_and_the_wall),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
