/* Passes the collector's events on to the outputs that the options ask for. */
#include "collect/observer.h"

#include "collect/collector.h"
#include "observe/capture.h"
#include "observe/counters.h"
#include "observe/door.h"
#include "observe/dump_writer.h"
#include "observe/leak_check.h"
#include "observe/profile.h"
#include "observe/recorder.h"
#include "observe/timeline.h"
#include "observe/trace.h"
#include "os/confine.h"
#include "os/log.h"
#include "os/syscall.h"

#include <string.h>
#include <sys/resource.h>

static char stats_path[OPTION_PATH_BYTES];
static bool is_ready;

static bool writes_profile(void) {
  return recorder.samples && !(collector.options.only_pid && recorder.generation);
}

void observe_start(const struct options *options) {
  counters_start();
  if (options->stats_path) log_keep_path(stats_path, options->stats_path);
  if (options->timeline_path) timeline_start(options->timeline_path);
  recorder_start(options);
  if (collector.observes_blocks) dump_note_process();
  if (recorder.stacks) leak_check_keep_path(options->dump_path);
  if (recorder.samples) profile_keep_path(options->profile_path);
}

void observe_ready(void) {
  if (!collector.observes_blocks || os_confined()) return;
  capture_prepare();
  if (recorder.stacks) leak_check_prepare();
  is_ready = true;
}

void observe_cycle(const struct cycle_record *record) {
  if (collector.options.trace & TRACE_GC) trace_gc(record);
  if (collector.options.trace & TRACE_PACER) trace_pacer(record);
  timeline_note_cycle(record);
}

void observe_workers_allowed(bool allowed) {
  timeline_allow_writer(allowed);
  if (!allowed)
    door_close();
  else if (is_ready && (recorder.stacks || writes_profile()) && !os_confined())
    door_open();
}

void observe_before_fork(void) {
  stacks_lock();
}

void observe_after_fork(bool in_child) {
  stacks_unlock();
  if (!in_child) return;
  if (collector.observes_blocks) {
    recorder_after_fork_in_child();
    door_after_fork_in_child();
    if (recorder.stacks) leak_check_after_fork_in_child();
  }
  timeline_after_fork_in_child();
  observe_workers_allowed(true);
}

bool observe_wants_exit(void) {
  return collector.options.stats_path || collector.options.trace || collector.observes_blocks ||
         collector.observes_time;
}

static NOINLINE void write_stats(void) {
  char bytes[COUNTERS_JSON_BYTES];
  struct text text = text_in(bytes, sizeof bytes);
  counters_add_json(&text);
  long error = log_write_file(stats_path, &text, false);
  if (error)
    log_message("cannot write GLEANER_STATS=%.*s: %s.", 300, stats_path, strerrordesc_np((int)-error));
}

/* A program that leaks descriptors may have none left below its soft limit. */
static void raise_descriptor_limit(void) {
  struct rlimit limit;
  if (OS_SYSCALL(SYS_prlimit64, 0, RLIMIT_NOFILE, NULL, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  OS_SYSCALL(SYS_prlimit64, 0, RLIMIT_NOFILE, &limit, NULL);
}

void observe_exit(void) {
  if (collector.observes_blocks) raise_descriptor_limit();
  leak_check(DUMP_AT_EXIT);
  if (writes_profile()) profile_write_file(DUMP_AT_EXIT);
  if (collector.options.stats_path) write_stats();
  timeline_finish();
}
