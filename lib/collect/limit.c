/* Reading the limits, and deciding when to.
 *
 * ONE-READER: whoever sets `reading` owns the place until it clears it. Others wait for its result for a
 * bounded time at most. What a reading publishes only steers the pacer, so a mixture of two does no harm. */
#include "collect/limit.h"

#include "collect/collector.h"
#include "collect/schedule.h"
#include "os/clock.h"
#include "os/confine.h"
#include "os/log.h"
#include "os/tasks.h"

#include <string.h>

#define PERIOD_NS (100 * MILLISECOND_NS)
#define PATIENCE_NS (10 * MILLISECOND_NS)
/* Until the heap has changed by so much a reading can wait, if the limit is far. A short program makes none.
 */
#define NOTABLE_BYTES (2 * MIB)
#define LEAST_STEP_BYTES (256 * KIB)

static struct {
  _Atomic int kind;
  _Atomic uint64_t amount;
  _Atomic unsigned settings; /* counts the changes of those two */

  _Atomic size_t allowed_bytes, others_bytes, resident_bytes;
  _Atomic unsigned cpu_thousandths;
  /* When the last reading began, and the heap's sizes then. */
  _Atomic uint64_t read_ns;
  _Atomic size_t footprint_bytes, span_bytes, grown_bytes;
  _Atomic size_t step_bytes; /* a change in span_bytes that calls for the next; 0 for none */

  _Atomic bool reading;
  _Atomic uint32_t asked;
  _Atomic size_t asked_bytes; /* heap.grown_bytes when it was asked for, or last waited for */
  bool complained;
  struct cgroup_place place;
} limit;

void limit_set(struct memory_limit option) {
  STORE_RELAXED(&limit.kind, LIMIT_OFF);
  atomic_store(&limit.amount, option.amount);
  atomic_store(&limit.kind, (int)option.kind);
  atomic_fetch_add(&limit.settings, 1);
  if (option.kind == LIMIT_BYTES || option.kind == LIMIT_OFF)
    STORE_RELAXED(&collector.counters.memory_limit_bytes, option.amount);
}

struct memory_limit limit_option(void) {
  return (struct memory_limit){(unsigned)atomic_load(&limit.kind), atomic_load(&limit.amount)};
}

void limit_start(const struct options *options) {
  if (options->memory_limit.kind != LIMIT_AUTO) limit_set(options->memory_limit);
  if (options->cgroup_path) cgroup_name_place(&limit.place, options->cgroup_path);
}

/* Only about a directory that the user has named, and only once. */
static void complain(const struct cgroup_reading *cgroup, bool trusted) {
  if (!limit.place.named || limit.complained || !trusted) return;
  limit.complained = cgroup->directory_error || cgroup->unreadable.file;
  if (cgroup->directory_error)
    log_message("cannot open GLEANER_CGROUP=%.*s: %s. No cgroup's limits apply.", 300, limit.place.memory,
                strerrordesc_np((int)-cgroup->directory_error));
  else if (cgroup->unreadable.file)
    log_message("%s in GLEANER_CGROUP=%.*s%s holds neither a number nor \"max\", and is ignored.",
                cgroup->unreadable.file, 300, limit.place.memory,
                cgroup->unreadable.levels_up ? " or above it" : "");
}

static void publish(struct budget budget, size_t footprint_bytes) {
  STORE_RELAXED(&collector.counters.memory_limit_bytes, budget.limit_bytes);
  STORE_RELAXED(&limit.footprint_bytes, footprint_bytes);
  STORE_RELAXED(&limit.resident_bytes, budget.resident_bytes);
  STORE_RELAXED(&limit.others_bytes, budget.others_bytes);
  STORE_RELEASE(&limit.allowed_bytes, budget.allowed_bytes);
  size_t room_bytes = saturating_sub(budget.allowed_bytes, budget.resident_bytes);
  /* A small part of the room, since each process of the cgroup sees all of it. */
  size_t step_bytes = max_size(room_bytes / 16, max_size(budget.resident_bytes / 256, LEAST_STEP_BYTES));
  STORE_RELAXED(&limit.step_bytes, budget.limit_bytes ? step_bytes : 0);
}

static void read_once(void) {
  /* What happens while a reader is held up counts towards the next reading. */
  size_t span_bytes = page_heap_used_bytes(&heap.pages);
  size_t grown_bytes = LOAD_RELAXED(&heap.grown_bytes);
  uint64_t start_ns = os_coarse_now_ns();
  struct cgroup_reading cgroup;
  bool trusted = cgroup_read(&limit.place, &cgroup);
  complain(&cgroup, trusted);
  if (trusted) {
    STORE_RELAXED(&limit.cpu_thousandths, cgroup.cpu_thousandths);
    struct memory_limit option = limit_option();
    size_t machine_bytes = option.kind == LIMIT_PERCENT ? os_machine_memory_bytes() : 0;
    size_t limit_bytes = budget_limit_bytes(option, &cgroup, machine_bytes);
    size_t footprint_bytes = heap_footprint_bytes();
    struct resident resident = {0};
    if (!limit_bytes || os_resident(&resident))
      publish(budget_for(limit_bytes, &cgroup, resident), footprint_bytes);
  }
  STORE_RELAXED(&limit.span_bytes, span_bytes);
  STORE_RELAXED(&limit.grown_bytes, grown_bytes);
  STORE_RELAXED(&limit.read_ns, start_ns);
}

/* A reading that began under an older setting answers nobody. Whoever changed that may have found `reading`
 * or `asked` set already, so the reader looks for a change after it has cleared them. */
static void read_limits(void *unused) {
  (void)unused;
  while (!atomic_exchange(&limit.reading, true)) {
    bool was_asked = atomic_load(&limit.asked);
    unsigned settings = atomic_load(&limit.settings);
    read_once();
    atomic_store(&limit.reading, false);
    if (was_asked && settings == atomic_load(&limit.settings)) {
      atomic_store(&limit.asked, false);
      os_futex_wake_all(&limit.asked);
    }
    if (settings == atomic_load(&limit.settings)) return;
  }
}

void limit_serve(uint64_t age_ns) {
  if (LOAD_RELAXED(&limit.asked) || os_coarse_now_ns() - LOAD_RELAXED(&limit.read_ns) > age_ns)
    read_limits(NULL);
}

static void read_here(void) {
  struct marker *marker = marker_acquire();
  if (!marker) return;
  os_run_on_own_stack(marker->stack, read_limits, NULL);
  marker_release(marker);
  log_flush();
}

static void ask(bool wait) {
  if (os_confined() || !os_in_own_process()) return;
  if (!schedule_has_worker() && os_task_count() == 1) {
    read_here();
    return;
  }
  if (!LOAD_RELAXED(&limit.asked)) STORE_RELAXED(&limit.asked_bytes, LOAD_RELAXED(&heap.grown_bytes));
  atomic_store(&limit.asked, true);
  enum errand_result result = schedule_reading();
  /* Where no thread can be had, cycles too take descriptors of the host's. */
  if (result == ERRAND_NO_WORKER) read_here();
  /* Another thread may be the one that is reading, or starting or waking the worker. */
  if (!wait || (result == ERRAND_NOT_NOW && !schedule_has_worker())) return;
  os_futex_wait(&limit.asked, true, PATIENCE_NS);
  STORE_RELAXED(&limit.asked_bytes, LOAD_RELAXED(&heap.grown_bytes));
}

void limit_refresh(void) {
  ask(true);
}

static size_t distance(size_t a, size_t b) {
  return a > b ? a - b : b - a;
}

/* On a busy machine the host could use up room that is no longer there before the worker gets a CPU. */
static bool outruns_reading(size_t step_bytes) {
  if (!step_bytes && LOAD_RELAXED(&limit.read_ns)) return false; /* there is no limit */
  size_t lead_bytes = saturating_sub(LOAD_RELAXED(&heap.grown_bytes), LOAD_RELAXED(&limit.asked_bytes));
  return LOAD_RELAXED(&limit.asked) && lead_bytes >= max_size(step_bytes, NOTABLE_BYTES);
}

void limit_watch(size_t bytes) {
  size_t step_bytes = LOAD_RELAXED(&limit.step_bytes);
  size_t span_bytes = page_heap_used_bytes(&heap.pages) + bytes;
  bool stepped = step_bytes && distance(span_bytes, LOAD_RELAXED(&limit.span_bytes)) >= step_bytes;
  if (LIKELY(!stepped)) {
    bool is_near = step_bytes && LOAD_RELAXED(&limit.allowed_bytes) / 4 < LOAD_RELAXED(&limit.resident_bytes);
    size_t grown_bytes = LOAD_RELAXED(&heap.grown_bytes) + bytes;
    if (!is_near && !LOAD_RELAXED(&limit.others_bytes) &&
        distance(grown_bytes, LOAD_RELAXED(&limit.grown_bytes)) < NOTABLE_BYTES)
      return;
    if (os_confined() || os_coarse_now_ns() - LOAD_RELAXED(&limit.read_ns) < PERIOD_NS) return;
  }
  /* With the limit off only the quota matters, and a worker reads that when it runs a cycle. */
  if (LOAD_RELAXED(&limit.kind) == LIMIT_OFF && !step_bytes) return;
  /* What an earlier large block adds to the resident size is known only once the host has used it. */
  bool wait = bytes >= LEAST_STEP_BYTES && (stepped || !LOAD_RELAXED(&limit.read_ns));
  if (outruns_reading(step_bytes)) wait = true;
  if (wait || !LOAD_RELAXED(&limit.asked) || !schedule_has_worker()) ask(wait);
}

struct budget limit_budget(void) {
  size_t allowed_bytes = LOAD_ACQUIRE(&limit.allowed_bytes);
  if (LIKELY(!allowed_bytes)) return (struct budget){0};
  return (struct budget){
      .limit_bytes = LOAD_RELAXED(&collector.counters.memory_limit_bytes),
      .allowed_bytes = allowed_bytes,
      .resident_bytes = saturating_sub(LOAD_RELAXED(&limit.resident_bytes) + heap_footprint_bytes(),
                                       LOAD_RELAXED(&limit.footprint_bytes)),
      .others_bytes = LOAD_RELAXED(&limit.others_bytes),
  };
}

size_t limit_read_resident_bytes(void) {
  return LOAD_RELAXED(&limit.resident_bytes);
}

double limit_cpus(void) {
  double cpus = os_cpu_count();
  double quota = LOAD_RELAXED(&limit.cpu_thousandths) / 1000.0;
  return quota > 0 && quota < cpus ? quota : cpus;
}

/* The worker may have been in the middle of finding the directories. */
void limit_after_fork_in_child(void) {
  if (LOAD_RELAXED(&limit.reading)) limit.place.membership = 0;
  STORE_RELAXED(&limit.reading, false);
  STORE_RELAXED(&limit.asked, false);
}
