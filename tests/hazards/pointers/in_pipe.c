/* The only pointer is on its way through a pipe. Probation covers a transit that spans one cycle. */
#include "hazard.h"

#include <malloc.h>

static int channel[2];

/* Cycles are counted by their lines in the trace, which the traits send to this file. */
static size_t cycles_so_far(void) {
  static char text[64 * KIB];
  int file = open("trace.log", O_RDONLY);
  ssize_t length = file < 0 ? 0 : read(file, text, sizeof text);
  if (file >= 0) close(file);
  size_t lines = 0;
  for (ssize_t i = 0; i < length; i++) lines += text[i] == '\n';
  return lines;
}

/* Trimming waits for a cycle that has begun, and sweeps. Leaking on until a late worker has written its line
 * could make the next cycle due, and the transit would span two. */
static void leak_until_a_cycle_ends(void) {
  if (!reclaiming_expected()) return;
  size_t before = cycles_so_far();
  for (int i = 0; cycles_so_far() == before; i++) {
    CHECK(i < 4096);
    leak(32 * KIB);
    malloc_trim(0);
  }
}

static NOINLINE void send_witnesses(void) {
  void *slots[WITNESSES];
  witnesses_fill(slots);
  CHECK(write(channel[1], slots, sizeof slots) == sizeof slots);
}

static void *arrived[WITNESSES];

static void transit_across_one_cycle(void) {
  CHECK(pipe(channel) == 0);
  leak_until_a_cycle_ends();
  send_witnesses();
  scrub();
  leak_until_a_cycle_ends();
  CHECK(read(channel[0], arrived, sizeof arrived) == sizeof arrived);
  witnesses_check();
}

CASE(kept_after_arrival, "STRESS=off churn=4M TRACE=gc LOG=trace.log") {
  transit_across_one_cycle();
  witnesses_survive();
}

/* Being found again ends probation, so neither a second transit nor a later free is held against them. */
CASE(sent_again_then_freed, "STRESS=off churn=4M TRACE=gc LOG=trace.log") {
  transit_across_one_cycle();
  witnesses_survive();
  leak_until_a_cycle_ends();
  CHECK(write(channel[1], arrived, sizeof arrived) == sizeof arrived);
  explicit_bzero(arrived, sizeof arrived);
  scrub();
  leak_until_a_cycle_ends();
  CHECK(read(channel[0], arrived, sizeof arrived) == sizeof arrived);
  witnesses_survive();
  for (int i = 0; i < WITNESSES; i++) free(arrived[i]);
}

CASE(freed_on_probation, "STRESS=off churn=4M TRACE=gc LOG=trace.log hides") {
  transit_across_one_cycle();
  for (int i = 0; i < WITNESSES; i++) free(arrived[i]);
}

CASE(resized_on_probation, "STRESS=off churn=4M TRACE=gc LOG=trace.log hides") {
  transit_across_one_cycle();
  for (int i = 0; i < WITNESSES; i++) CHECK((arrived[i] = realloc(arrived[i], PAGE)));
}
