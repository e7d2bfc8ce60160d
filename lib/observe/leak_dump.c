/* Stopping the world, searching for leaks, and writing them down. The lock of the stacks also keeps two
 * searches apart, and is taken before the stop so that no thread stops with it. */
#include "observe/leak_dump.h"

#include "collect/collector.h"
#include "collect/pause.h"
#include "heap/sweep.h"
#include "observe/dump_writer.h"
#include "observe/hooks.h"
#include "observe/modules.h"
#include "observe/survey.h"
#include "os/doubt.h"
#include "os/meta.h"
#include "roots/registers.h"

enum { MOST_CHAINS = 32, STOP_TRIES = 8 };

/* What is reachable under stack 0 is what loading libunwind allocated. */
enum { FIRST_HOST_STACK = 1 };

struct job {
  int descriptor;
  enum dump_occasion occasion;
  const struct frame *own;
  struct leak_totals totals;
  bool written;

  struct survey survey;
  struct dump_writer writer;
  uint8_t *leaking;  /* by stack id */
  uintptr_t current; /* the leak being written */
  size_t chain_count;
  struct chain chains[MOST_CHAINS];
  char buffer[16 * KIB];
};

static void count_leak(void *context, struct block block) {
  struct job *job = context;
  job->leaking[block.stack_id] = true;
  job->totals.blocks++;
  job->totals.bytes += block.bytes;
}

static void write_edge(void *context, uintptr_t address, uintptr_t holder) {
  (void)holder;
  struct job *job = context;
  uintptr_t target = survey_leak_at(&job->survey, address);
  if (target && target != job->current)
    dump_number(&job->writer,
                target > job->current ? 2 * (target - job->current) : 2 * (job->current - target) - 1);
}

static void write_leak(void *context, struct block block) {
  struct job *job = context;
  const uint64_t fields[] = {DUMP_LEAK, block.start - job->current, block.stack_id, block.bytes,
                             block.inherited};
  for (size_t i = 0; i < COUNT_OF(fields); i++) dump_number(&job->writer, fields[i]);
  job->current = block.start;
  search_block(&job->survey.search, (struct range){block.start, block.start + block.bytes});
  dump_number(&job->writer, 0);
}

/* Before the modules are written, since a root may lie in one that no stack has passed through. */
static void find_chains(struct job *job) {
  const struct site *sites = job->survey.sites;
  size_t biggest[MOST_CHAINS + 1];
  size_t count = 0;
  for (size_t id = FIRST_HOST_STACK; id <= job->survey.stack_count; id++) {
    if (!sites[id].blocks) continue;
    size_t place = count;
    for (; place && sites[biggest[place - 1]].bytes < sites[id].bytes; place--)
      biggest[place] = biggest[place - 1];
    biggest[place] = id;
    count = min_size(count + 1, MOST_CHAINS);
  }
  for (size_t i = 0; i < count; i++) {
    struct chain *chain = &job->chains[job->chain_count];
    if (!survey_chain(&job->survey, biggest[i], chain)) continue;
    modules_note(chain->holder);
    modules_note(chain->origin.ip);
    job->chain_count++;
  }
}

static void write_chain(struct dump_writer *writer, const struct chain *chain) {
  uint32_t era = LOAD_RELAXED(&modules_era);
  dump_number(writer, DUMP_CHAIN);
  dump_number(writer, chain->origin.kind);
  dump_place(writer, chain->holder, era);
  dump_number(writer, (uint64_t)chain->origin.tid);
  dump_place(writer, chain->origin.ip, era);
  dump_number(writer, chain->omitted);
  dump_number(writer, chain->count);
  for (size_t i = 0; i < chain->count; i++) {
    dump_number(writer, chain->links[i].stack_id);
    dump_number(writer, chain->links[i].bytes);
  }
}

static void write_findings(struct job *job) {
  struct survey *survey = &job->survey;
  struct dump_writer *writer = &job->writer;
  survey_visit_leaks(survey, count_leak, job);
  find_chains(job);
  job->totals.doubt = survey->search.unread
                          ? "some of this process's memory cannot be read, and may hold pointers"
                          : doubt_reason();
  *writer = dump_begin(job->descriptor, job->buffer, sizeof job->buffer, DUMP_OF_LEAKS, job->occasion);
  dump_text_record(writer, DUMP_INCOMPLETE, job->totals.doubt);
  if (!unwinder_is_loaded()) dump_text_record(writer, DUMP_INCOMPLETE, UNWINDER_IS_MISSING);
  dump_text_record(writer, DUMP_SUPPRESSIONS, hooks_suppressions());
  dump_modules(writer);
  for (size_t id = 0; id <= survey->stack_count; id++)
    if (job->leaking[id] || survey->sites[id].blocks) dump_stack(writer, id);
  survey->search.found = write_edge;
  survey->search.context = job;
  survey_visit_leaks(survey, write_leak, job);
  for (size_t id = FIRST_HOST_STACK; id <= survey->stack_count; id++) {
    const uint64_t fields[] = {DUMP_REACHABLE, id, survey->sites[id].blocks, survey->sites[id].bytes};
    for (size_t i = 0; survey->sites[id].blocks && i < COUNT_OF(fields); i++) dump_number(writer, fields[i]);
  }
  for (size_t i = 0; i < job->chain_count; i++) write_chain(writer, &job->chains[i]);
  job->totals.error = dump_end(writer);
  job->written = true;
}

static void search_and_write(void *context) {
  struct job *job = context;
  struct cycle_record record = {0};
  bool stopped = false;
  sweep_finish();
  for (int i = 0; i < STOP_TRIES && !stopped; i++) stopped = pause_begin(&record, true) == STOP_MADE;
  if (!stopped) {
    job->totals.doubt = doubt_reason() ? doubt_reason() : "a thread of this process could not be stopped";
    return;
  }
  survey_run(&job->survey, job->own);
  job->leaking = job->survey.trouble ? NULL : meta_alloc(job->survey.stack_count + 1);
  if (job->leaking)
    write_findings(job);
  else if (job->survey.trouble)
    job->totals.doubt = job->survey.trouble;
  meta_free(job->leaking, job->survey.stack_count + 1);
  survey_release(&job->survey);
  heap_end_marking(SWEEP_KEEP); /* so that sweeping clears the marks */
  ADD_RELAXED(&collector.counters.cycles, job->written);
  pause_end(&record);
}

static NOINLINE void search_from_host(struct job *job) {
  struct marker *marker = marker_acquire();
  if (!marker) return;
  struct registers registers;
  REGISTERS_SAVE(&registers);
  struct frame own = {0};
  registers_read(&registers, &own.ip, &own.sp, own.kept);
  leak_roots_leave_own_frames(&own);
  job->own = &own;
  os_run_on_own_stack(marker->stack, search_and_write, job);
  job->own = NULL;
  marker_release(marker);
}

static struct leak_totals write_excuse(int descriptor, enum dump_occasion occasion, const char *reason) {
  char buffer[256];
  struct dump_writer writer = dump_begin(descriptor, buffer, sizeof buffer, DUMP_OF_LEAKS, occasion);
  dump_text_record(&writer, DUMP_INCOMPLETE, reason);
  return (struct leak_totals){.doubt = reason, .error = dump_end(&writer)};
}

struct leak_totals leak_dump(int descriptor, enum dump_occasion occasion, const char *skipping) {
  if (!skipping && collector_depth)
    skipping = "the process ended in a signal handler that had interrupted malloc";
  if (skipping) return write_excuse(descriptor, occasion, skipping);
  struct leak_totals totals = {.doubt = SURVEY_OUT_OF_MEMORY};
  bool written = false;
  stacks_lock();
  struct job *job = meta_alloc(sizeof *job);
  if (job) {
    job->descriptor = descriptor;
    job->occasion = occasion;
    job->totals = totals;
    if (os_on_worker())
      search_and_write(job);
    else
      search_from_host(job);
    totals = job->totals;
    written = job->written;
  }
  meta_free(job, sizeof *job);
  stacks_unlock();
  return written ? totals : write_excuse(descriptor, occasion, totals.doubt);
}
