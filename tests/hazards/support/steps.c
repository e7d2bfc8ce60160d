/* Repeats a table of calls while cycles run, and names each that went wrong. */
#include "hazard.h"

#include <stdio.h>

enum { MAX_STEPS = 128, CHURNS = 4 };

extern struct hazard_step first_step[] __asm__("__start_hazard_steps") __attribute__((weak));
extern struct hazard_step end_of_steps[] __asm__("__stop_hazard_steps") __attribute__((weak));

static struct attempt {
  const struct hazard_step *step;
  pthread_t thread;
  bool failed;
} attempts[MAX_STEPS];
static size_t attempt_count;
static step_trial *chosen_trial;
static _Atomic bool finished;

static void choose(const char *file, step_trial *trial) {
  for (const struct hazard_step *step = first_step; step != end_of_steps; step++) {
    CHECK(attempt_count < MAX_STEPS);
    if (strcmp(step->file, file) == 0) attempts[attempt_count++].step = step;
  }
  CHECK(attempt_count > 0);
  chosen_trial = trial;
}

static void try_once(struct attempt *attempt) {
  errno = 0;
  if (attempt->failed || chosen_trial(attempt->step->call)) return;
  dprintf(STDERR_FILENO, "%s went wrong (errno %d)\n", attempt->step->name, errno);
  attempt->failed = true;
}

static void check_all(void) {
  for (size_t i = 0; i < attempt_count; i++) CHECK(!attempts[i].failed);
}

static void try_each(void) {
  for (size_t i = 0; i < attempt_count; i++) try_once(&attempts[i]);
}

void steps_repeat_in_turn(const char *file, step_trial *trial) {
  choose(file, trial);
  while_churning(CHURNS, try_each);
  check_all();
}

static void *try_until_finished(void *argument) {
  struct attempt *attempt = argument;
  do try_once(attempt);
  while (!finished && !attempt->failed);
  return NULL;
}

static void finish_threads(void) {
  finished = true;
  for (size_t i = 0; i < attempt_count; i++) thread_join(attempts[i].thread);
}

/* Cycles go on until the last call has returned, so one whose timeout starts afresh at each stop hangs. */
void steps_repeat_at_once(const char *file, step_trial *trial) {
  choose(file, trial);
  for (size_t i = 0; i < attempt_count; i++)
    attempts[i].thread = thread_start(try_until_finished, &attempts[i]);
  for (int i = 0; i < CHURNS; i++) churn();
  churning_throughout(finish_threads);
  check_all();
}
