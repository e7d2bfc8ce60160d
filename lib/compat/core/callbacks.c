/* Running the client's code inside a cycle, and the roots that it registers.
 *
 * A mark procedure may use thread-local variables and libc, and may read and even write memory that no
 * tracker watches: Guile's clears dead slots on other threads' stacks. libgc allows that by stopping the
 * world.
 *
 * HOST-CODE-ON-HOST: the client's `trace` and `push_roots` run only once `one_stop` is set, which is for
 *   good, and a worker gives up a cycle that it began before. So they run on a thread that libc knows, one at
 *   a time, and what they found cannot change before marking ends.
 * LOCK-EXCLUDES-STOPS: libgc's allocation lock is the lock of the links, which every stop holds. It also
 *   guards the ranges, so a stop finds them whole. */
#include "compat/core/callbacks.h"

#include "collect/collector.h"
#include "collect/embedder.h"
#include "collect/lifetime/phases.h"
#include "collect/root_scan.h"
#include "collect/schedule.h"
#include "mark/custom.h"
#include "mark/queue.h"
#include "os/meta.h"
#include "os/thread.h"

#define STACK_BYTES MIB

static const struct libgc_client *client;
static char *_Atomic stack_top;
static struct range_list ranges;

/* The callback that this thread is in. It marks through one of the two. */
static THREAD_LOCAL struct call {
  const struct tracer *tracer;
  const struct root_sink *sink;
  void *block;
} * current;

void callbacks_shade(struct range words) {
  const struct call *call = current;
  words = (struct range){align_up(words.start, sizeof(void *)), align_down(words.end, sizeof(void *))};
  if (!call || words.start >= words.end) return;
  if (call->sink) {
    call->sink->words(call->sink->context, words);
    return;
  }
  for (uintptr_t place = words.start; place < words.end; place += sizeof place)
    call->tracer->shade(call->tracer->context, *(const uintptr_t *)place);
}

static void enter_client(void *call) {
  current = call;
  if (current->block)
    client->trace(current->block);
  else
    client->push_roots();
  current = NULL;
}

static void trace(const struct tracer *tracer, void *block, size_t bytes) {
  (void)bytes;
  cpu_call_on_stack(enter_client, &(struct call){.tracer = tracer, .block = block}, LOAD_RELAXED(&stack_top));
}

static void add_roots(const struct root_sink *sink) {
  for (size_t i = 0; i < ranges.count; i++) sink->words(sink->context, ranges.items[i]);
  char *top = LOAD_RELAXED(&stack_top);
  if (top && os_on_worker())
    queue_spoil();
  else if (top)
    cpu_call_on_stack(enter_client, &(struct call){.sink = sink}, top);
}

bool callbacks_keep_on_host(void) {
  if (LIKELY(LOAD_ACQUIRE(&stack_top))) return true;
  /* Under the allocation lock, a running cycle is waiting for the caller. */
  bool may_wait = !collector_depth;
  collector_enter();
  if (may_wait) schedule_lock_between_cycles();
  char *stack = LOAD_RELAXED(&stack_top) ? NULL : meta_alloc(STACK_BYTES);
  if (stack) {
    STORE_RELAXED(&embedder.one_stop, true);
    custom_trace = trace;
    STORE_RELEASE(&stack_top, stack + STACK_BYTES);
  }
  if (may_wait) {
    cycle_set_trigger();
    schedule_unlock();
  }
  collector_leave();
  return LOAD_RELAXED(&stack_top);
}

static void tell_starting(void) {
  client->notice(MOMENT_STARTING);
}

static bool tell_stopping(void) {
  client->notice(MOMENT_STOPPING);
  return true;
}

static void tell_resumed(void) {
  client->notice(MOMENT_RESUMED);
}

static void tell_ended(void) {
  client->notice(MOMENT_ENDED);
}

void callbacks_attach(const struct libgc_client *attached) {
  client = attached;
  root_scan_extra = add_roots;
  embedder.starting = tell_starting;
  embedder.before_stop = tell_stopping;
  embedder.after_stop = tell_resumed;
  embedder.ended = tell_ended;
}

void callbacks_lock(void) {
  collector_enter();
  lifetime_lock_links();
}

void callbacks_unlock(void) {
  lifetime_unlock_links();
  collector_leave();
}

/* As in libgc, a range that starts where another does lengthens that one. */
bool callbacks_add_roots(struct range range) {
  range = (struct range){align_up(range.start, sizeof(void *)), align_down(range.end, sizeof(void *))};
  if (range.start >= range.end) return true;
  callbacks_lock();
  size_t index = 0;
  while (index < ranges.count && ranges.items[index].start != range.start) index++;
  bool added = true;
  if (index < ranges.count)
    ranges.items[index].end = max_size(ranges.items[index].end, range.end);
  else if ((added = meta_grow_array(&ranges.items, &ranges.capacity, ranges.count, sizeof range)))
    ranges.items[ranges.count++] = range;
  callbacks_unlock();
  return added;
}

void callbacks_remove_roots(struct range range) {
  callbacks_lock();
  for (size_t i = ranges.count; i--;)
    if (ranges.items[i].start >= range.start && ranges.items[i].end <= range.end)
      ranges.items[i] = ranges.items[--ranges.count];
  callbacks_unlock();
}
