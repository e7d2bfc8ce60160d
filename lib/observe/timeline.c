/* GLEANER_TIMELINE. Any thread puts events into a ring, and a worker moves them to the file ten times a
 * second, or sooner if the ring is filling. Being a worker, it takes none of the host's descriptors.
 *
 * ONE-WRITER: only the holder of `claimed` consumes the ring or touches `output`. The worker holds it for as
 *   long as it lives. A thread that exits asks it to finish, and writes itself only if there is no worker.
 * KEPT-UNTIL-WRITTEN: events leave the ring only once they are in the file, so every loss is counted in the
 *   ring's tally. */
#include "observe/timeline.h"

#include "collect/collector.h"
#include "collect/pressure.h"
#include "observe/counters.h"
#include "observe/directory_format.h"
#include "observe/timeline_events.h"
#include "observe/timeline_file.h"
#include "os/clock.h"
#include "os/confine.h"
#include "os/file.h"
#include "os/log.h"
#include "os/meta.h"
#include "os/resident.h"
#include "os/thread.h"

#include <string.h>

enum { SLOT = OS_MAX_WORKERS - 2, BATCH_BYTES = 64 * 1024, URGENT_EVENTS = EVENT_RING_SLOTS / 4 };
#define PERIOD_NS (100 * MILLISECOND_NS)
#define HOST_PATIENCE_NS (2 * SECOND_NS)
#define LAST_ROUND_PATIENCE_NS (HOST_PATIENCE_NS * 2 / 3)

struct output {
  struct timeline_file file;
  struct named_workers named;
  uint64_t written_drops, resident_bytes, limit_bytes;
  bool complained, finished;
  char batch[BATCH_BYTES];
};

static struct {
  struct event_ring *ring; /* NULL without the option */
  struct output *output;
  bool has_worker, opens_at_once; /* guarded by the schedule's lock */
  _Atomic bool claimed, leaving, ending;
  _Atomic uint32_t calls, rounds;
  _Atomic uint64_t sampled_ns, sampled_bytes;
} timeline;

static void call_worker(void) {
  atomic_fetch_add(&timeline.calls, 1);
  os_futex_wake_all(&timeline.calls);
}

static void add(struct event event) {
  if (event_ring_add(timeline.ring, event) == URGENT_EVENTS) call_worker();
}

static void add_interval(struct event event, uint64_t end_ns) {
  event.values[0] = saturating_sub(end_ns, event.ns);
  event.tid = os_tid();
  event.on_worker = os_on_worker();
  add(event);
}

void observe_interval(enum activity activity, uint64_t start_ns, uint64_t end_ns) {
  if (os_confined()) return;
  add_interval((struct event){start_ns, .kind = (uint8_t)activity, .is_pause = activity == ACTIVITY_PAUSE},
               end_ns);
}

static size_t goal_of(struct pacer plan) {
  return counter_is_null(COUNTER_OPTIONAL, plan.goal_bytes) ? 0 : plan.goal_bytes;
}

static void sample_heap(uint64_t now_ns) {
  size_t bytes = heap_used_bytes();
  STORE_RELAXED(&timeline.sampled_ns, now_ns);
  STORE_RELAXED(&timeline.sampled_bytes, bytes);
  add((struct event){now_ns, {bytes, collector_live_bytes(), goal_of(pressure_plan())}, .kind = EVENT_HEAP});
}

/* Samples grow sparser as the run grows longer, until the worker's own are the only ones. */
void observe_heap_size(void) {
  size_t bytes = heap_used_bytes();
  size_t sampled_bytes = LOAD_RELAXED(&timeline.sampled_bytes);
  if (max_size(bytes, sampled_bytes) - min_size(bytes, sampled_bytes) <= sampled_bytes / 64) return;
  uint64_t now_ns = os_now_ns();
  uint64_t gap_ns = max_size((now_ns - collector.start_ns) / 4096, MILLISECOND_NS);
  if (now_ns >= LOAD_RELAXED(&timeline.sampled_ns) + gap_ns) sample_heap(now_ns);
}

void timeline_note_cycle(const struct cycle_record *record) {
  if (!timeline.ring) return;
  uint64_t now_ns = os_now_ns();
  add_interval((struct event){record->start_ns,
                              {0, record->number, record->outcome.marked_bytes},
                              .kind = EVENT_CYCLE},
               now_ns);
  add((struct event){
      record->end_ns, {heap_used_bytes(), record->end_bytes, goal_of(record->plan)}, .kind = EVENT_HEAP});
  sample_heap(now_ns);
}

static void sample_memory(struct output *output, bool anyway) {
  struct resident resident = {0};
  if (!os_resident(&resident)) return;
  size_t bytes = resident.own_bytes + resident.file_bytes;
  size_t limit_bytes = counter_number(COUNTER_MEMORY_LIMIT_BYTES);
  if (!anyway && bytes == output->resident_bytes && limit_bytes == output->limit_bytes) return;
  output->resident_bytes = bytes;
  output->limit_bytes = limit_bytes;
  add((struct event){os_now_ns(), {bytes, limit_bytes}, .kind = EVENT_MEMORY});
}

static void complain(struct output *output, long error) {
  if (output->complained) return;
  output->complained = true;
  const char *remedy = "Name a file in a directory that exists and is writable";
  if (error == -EACCES) remedy = "It must be writable by each user that the program becomes";
  if (error == -ENOSPC || error == -EFBIG || error == -EDQUOT)
    remedy = "Events are dropped until there is room";
  if (error == -EAGAIN) remedy = "Another process has it locked. Put %p in the name for a file of its own";
  log_message("cannot write GLEANER_TIMELINE=%.*s: %s. %s.", 250, output->file.path,
              error == -ESPIPE ? "it is not a plain file" : strerrordesc_np((int)-error), remedy);
}

/* At most a ring's worth, so that busy producers cannot keep it from ending. Returns 0 or the error. */
static long write_events(struct output *output) {
  struct event_ring *ring = timeline.ring;
  int pid = os_pid();
  for (size_t total = 0, count = 0; total < EVENT_RING_SLOTS; total += count) {
    struct text text = text_in(output->batch, sizeof output->batch);
    uint64_t drops = atomic_load(&ring->dropped.all);
    if (drops != output->written_drops) timeline_add_dropped(&text, pid, os_now_ns(), &ring->dropped);
    const struct event *event = NULL;
    for (count = 0;
         text.length + 2 * TIMELINE_LINE_BYTES < text.capacity && (event = event_ring_peek(ring, count));
         count++)
      timeline_add_event(&text, pid, event, &output->named);
    long error = text.length ? timeline_file_add(&output->file, &text) : 0;
    if (error) {
      output->named = (struct named_workers){0};
      return error;
    }
    output->written_drops = drops;
    event_ring_remove(ring, count);
    if (!event) break;
  }
  return 0;
}

/* Returns whether the ring has filled so far meanwhile that the next round must follow at once. */
static bool write_round(struct output *output) {
  if (heap_used_bytes() != LOAD_RELAXED(&timeline.sampled_bytes)) sample_heap(os_now_ns());
  sample_memory(output, false);
  long error = write_events(output);
  if (error && error != -EAGAIN) complain(output, error);
  return !error && event_ring_peek(timeline.ring, 0) && event_ring_peek(timeline.ring, URGENT_EVENTS - 1);
}

static long write_events_by(struct output *output, uint64_t deadline_ns) {
  long error = 0;
  while ((error = write_events(output)) == -EAGAIN && os_now_ns() < deadline_ns) continue;
  return error;
}

/* No later round makes up for a turn that this one misses. */
static void write_last_round(struct output *output) {
  output->finished = true;
  uint64_t deadline_ns = os_now_ns() + LAST_ROUND_PATIENCE_NS;
  long error = write_events_by(output, deadline_ns);
  if (!error) {
    sample_heap(os_now_ns());
    sample_memory(output, true);
    add((struct event){os_now_ns(), .kind = EVENT_END});
    error = write_events_by(output, deadline_ns);
  }
  if (error) complain(output, error);
}

/* A file that is not there yet is left for later when the worker must leave: the host is probably changing
 * its user, and the file should belong to the new one. */
static void attend(void *at_once) {
  struct output *output = timeline.output;
  if (atomic_exchange(&timeline.claimed, true)) return;
  for (bool waits = !at_once, leaving = false; !leaving && !output->finished;) {
    uint32_t calls = atomic_load(&timeline.calls);
    if (waits && !atomic_load(&timeline.leaving) && !atomic_load(&timeline.ending))
      os_futex_wait(&timeline.calls, calls, PERIOD_NS);
    leaving = atomic_load(&timeline.leaving);
    if (atomic_load(&timeline.ending))
      write_last_round(output);
    else if (!leaving || output->file.has_heading)
      waits = !write_round(output);
    atomic_fetch_add(&timeline.rounds, 1);
  }
  os_close(&output->file.descriptor);
  atomic_store(&timeline.claimed, false);
}

void timeline_allow_writer(bool allowed) {
  if (!timeline.ring || allowed == timeline.has_worker || os_confined()) return;
  atomic_store(&timeline.leaving, !allowed);
  if (!allowed) {
    call_worker();
    os_worker_join(SLOT);
    timeline.has_worker = false;
    return;
  }
  timeline.has_worker = os_worker_start(SLOT, attend, timeline.opens_at_once ? &timeline : NULL);
  if (!timeline.has_worker || !timeline.opens_at_once) return;
  /* Children must find this process present, or they would take the file for an earlier run's. */
  timeline.opens_at_once = false;
  uint64_t deadline_ns = os_now_ns() + HOST_PATIENCE_NS;
  for (unsigned round = 0; !atomic_load(&timeline.rounds) && os_now_ns() < deadline_ns;) os_back_off(&round);
}

static void begin_process(uint64_t now_ns) {
  timeline.output->file.descriptor = -1;
  add((struct event){now_ns, .kind = EVENT_START});
  sample_heap(now_ns);
}

void timeline_start(const char *path) {
  struct output *output = meta_alloc(sizeof *output);
  timeline.ring = output ? meta_alloc(sizeof *timeline.ring) : NULL;
  if (!timeline.ring) {
    log_message("there is no memory for GLEANER_TIMELINE, so none is written.");
    return;
  }
  timeline.output = output;
  log_keep_path(output->file.path, path);
  output->file.may_replace = true;
  timeline.opens_at_once = !timeline_file_is_private(&output->file);
  collector.observes_time = true;
  begin_process(collector.start_ns);
}

void timeline_after_fork_in_child(void) {
  if (!timeline.ring || os_confined()) return;
  struct output *output = timeline.output;
  event_ring_clear(timeline.ring);
  output->file.may_replace = timeline_file_is_private(&output->file);
  output->named = (struct named_workers){0};
  output->written_drops = output->resident_bytes = 0;
  output->file.has_heading = output->finished = timeline.has_worker = timeline.opens_at_once = false;
  atomic_store(&timeline.claimed, false);
  atomic_store(&timeline.ending, false);
  begin_process(os_now_ns());
}

void timeline_finish(void) {
  if (!timeline.ring) return;
  atomic_store(&timeline.ending, true);
  call_worker();
  uint64_t deadline_ns = os_now_ns() + HOST_PATIENCE_NS;
  for (unsigned round = 0; atomic_exchange(&timeline.claimed, true); os_back_off(&round))
    if (os_now_ns() > deadline_ns) return;
  if (!timeline.output->finished) write_last_round(timeline.output);
  os_close(&timeline.output->file.descriptor);
  atomic_store(&timeline.claimed, false);
  log_flush();
}
