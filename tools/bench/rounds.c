/* The order of the runs, and the judgement of each.
 *
 * A round runs every allocator once, so that a drift of the machine falls on all alike. The first round
 * carries the probe and begins with the baseline, whose output the others must match. That is judged at the
 * end, when it is known whether the baseline's own output is the same each time. */
#include "rounds.h"

#include "../command.h"
#include "contenders.h"
#include "trial.h"

#include <math.h>
#include <stdlib.h>
#include <sys/wait.h>

enum { LEAST_CHOSEN_RUNS = 10, MOST_CHOSEN_RUNS = 100, CHOSEN_SECONDS = 3 };

static const char *const STREAM_NAMES[] = {"standard output", "standard error"};

struct rounds {
  struct bench *bench;
  struct monitor *monitor;
  struct progress progress;
  unsigned short random[3];
  struct job *expected; /* the baseline's first run, or NULL */
  bool is_confirmed;    /* the baseline has run since the last new difference */
};

static void judge_proof(const struct bench *bench, struct contender *contender, struct trial *trial,
                        struct proof_result result) {
  if (trial->outcome) {
    free(result.complaint);
    return;
  }
  contender->served_programs = result.served_programs;
  if (result.passes_to_glibc)
    contender_note(contender, command_format("Its malloc is called, but takes the memory from glibc's."));
  if (!result.complaint) return;
  if (result.served_programs && bench->settings.allows_unserved) {
    contender_note(contender, result.complaint);
    return;
  }
  trial->outcome = OUTCOME_NOT_SERVING;
  trial->reason =
      command_format("%s%s", result.complaint,
                     result.served_programs ? " If that process does not matter, add --allow-unserved." : "");
  free(result.complaint);
}

static struct trial run_with_proof(struct rounds *rounds, struct contender *contender) {
  struct proof proof;
  proof_begin(&proof, rounds->bench->folder);
  struct trial trial = trial_run(rounds->monitor, contender, &proof);
  struct proof_result result = proof_end(&proof, contender->library);
  if (!contender->is_glibc || contender->preload || !result.another_library || rounds->bench->interruption) {
    judge_proof(rounds->bench, contender, &trial, result);
    return trial;
  }
  trial_free(&trial);
  free(result.complaint);
  contender_preload_library(contender);
  contender_note(contender,
                 command_format("The program comes with another allocator, so libc was preloaded to "
                                "get glibc's malloc. That does not replace the other's operator new."));
  return run_with_proof(rounds, contender);
}

static void compare_output(struct rounds *rounds, struct contender *contender, struct trial *trial) {
  bool is_baseline = contender == rounds->bench->baseline;
  if (is_baseline && !rounds->expected) rounds->expected = array_copy(trial->timed, sizeof *trial->timed);
  if (!rounds->expected) return;
  for (enum stream stream = 0; stream < STREAM_COUNT; stream++) {
    if (!rounds->bench->settings.compares[stream] || contender->differences[stream]) continue;
    contender->differences[stream] =
        capture_difference(&trial->timed->captures[stream], &rounds->expected->captures[stream]);
    if (contender->differences[stream]) rounds->is_confirmed = false;
  }
  rounds->is_confirmed |= is_baseline;

  int status = WEXITSTATUS(trial->timed->report.status),
      expected = WEXITSTATUS(rounds->expected->report.status);
  if (status == expected) return;
  trial->outcome = OUTCOME_FAILED;
  trial->reason = command_format("The exit status was %d, but %d in the first run of %s.", status, expected,
                                 rounds->bench->baseline->name);
}

static void run_one(struct rounds *rounds, struct contender *contender, bool is_first, bool is_timed) {
  if (contender->outcome || rounds->bench->interruption) return;
  rounds->progress.stage = is_timed ? "measuring" : "warming up";
  rounds->progress.name = contender->name;
  struct trial trial = is_first && contender->library ? run_with_proof(rounds, contender)
                                                      : trial_run(rounds->monitor, contender, NULL);
  progress_count_run(&rounds->progress);
  if (!trial.outcome) compare_output(rounds, contender, &trial);
  if (!trial.outcome && is_timed) {
    ARRAY_ADD(contender->samples, trial.sample);
    return;
  }
  if (trial.outcome && trial.outcome != OUTCOME_NOT_RUN) {
    contender->outcome = trial.outcome;
    contender->reason = trial.reason;
    trial.reason = NULL;
  }
  trial_free(&trial);
}

static void run_round(struct rounds *rounds, bool is_first, bool is_timed) {
  struct bench *bench = rounds->bench;
  size_t count = bench->contenders.count, *order = ARRAY_NEW(size_t, count);
  for (size_t i = 0; i < count; i++) {
    size_t place = (size_t)nrand48(rounds->random) % (i + 1);
    order[i] = order[place];
    order[place] = i;
  }
  if (is_first) run_one(rounds, bench->baseline, true, is_timed);
  for (size_t i = 0; i < count; i++) {
    struct contender *contender = &bench->contenders.items[order[i]];
    if (!is_first || contender != bench->baseline) run_one(rounds, contender, is_first, is_timed);
  }
  free(order);
}

static size_t count_remaining(const struct bench *bench) {
  size_t count = 0;
  foreach (contender, bench->contenders) count += !contender->outcome;
  return count;
}

static size_t choose_runs(double run_seconds) {
  return (size_t)fmin(fmax(CHOSEN_SECONDS / run_seconds, LEAST_CHOSEN_RUNS), MOST_CHOSEN_RUNS);
}

static void judge_stream(struct bench *bench, enum stream stream) {
  const struct contender *baseline = bench->baseline;
  if (baseline->differences[stream]) {
    ARRAY_ADD(bench->notes,
              command_format("The %s varies between the runs of %s itself, so it was not compared.",
                             STREAM_NAMES[stream], baseline->name));
    return;
  }
  foreach (contender, bench->contenders) {
    if (contender->outcome || !contender->differences[stream]) continue;
    contender->outcome = OUTCOME_DIFFERENT_OUTPUT;
    contender->reason = command_format("Its %s is not that of %s: %s. If that is expected, add --compare %s.",
                                       STREAM_NAMES[stream], baseline->name, contender->differences[stream],
                                       stream == STREAM_ERROR ? "stdout" : "none");
  }
}

static void conclude(struct rounds *rounds) {
  struct bench *bench = rounds->bench;
  /* The output may hold the time of day. */
  if (!rounds->is_confirmed) run_one(rounds, bench->baseline, false, false);
  foreach (contender, bench->contenders) {
    if (contender->outcome || contender->samples.count) continue;
    contender->outcome = OUTCOME_NOT_RUN;
    contender->reason = command_format("The interruption came before its first timed run had ended.");
  }
  for (enum stream stream = 0; stream < STREAM_COUNT; stream++) judge_stream(bench, stream);
  if (bench->baseline->outcome && count_remaining(bench))
    ARRAY_ADD(bench->notes,
              command_format("Without figures for %s there are no ratios%s. --baseline names another.",
                             bench->baseline->name, rounds->expected ? "" : ", and no output was compared"));
}

void rounds_run(struct bench *bench) {
  struct bench_settings *settings = &bench->settings;
  uint64_t seed = settings->seed;
  struct rounds rounds = {.bench = bench,
                          .progress = progress_begin(),
                          .random = {0x330e, (unsigned short)seed, (unsigned short)(seed >> 16)},
                          .is_confirmed = true};
  rounds.monitor = monitor_open(bench, &rounds.progress);
  for (size_t round = 0; !bench->interruption && count_remaining(bench); round++) {
    size_t total = settings->warmups + (settings->runs ? settings->runs : LEAST_CHOSEN_RUNS);
    if (round == total) break;
    rounds.progress.total = rounds.progress.done + (total - round) * count_remaining(bench);
    run_round(&rounds, round == 0, round >= settings->warmups);
    if (!settings->runs) settings->runs = choose_runs(rounds.progress.run_seconds);
  }
  conclude(&rounds);
  progress_erase(&rounds.progress);
  monitor_close(rounds.monitor);
  free(rounds.expected);
}
