/* Stints of marking: choosing the next step, and keeping to a budget. */
#include "mark/mark.h"

#include "heap/block.h"
#include "mark/scan.h"
#include "mark/shade.h"
#include "mark/verify.h"
#include "mark/visit.h"
#include "os/clock.h"

static struct {
  const struct scan_kernel *kernel;
  enum pointer_forms forms;
} settings;

void (*mark_watcher)(struct marker *marker, const struct span *span, size_t word, uint64_t slots);

void mark_configure(const struct scan_kernel *kernel, enum pointer_forms forms) {
  settings.kernel = kernel;
  settings.forms = forms;
}

static bool begin_stint(struct marker *marker, bool runs_cycle) {
  if (!queue_enter(marker, runs_cycle)) return false;
  /* The heap may grow meanwhile. But a pointer to the new part is stored after the last arming (GATE), so its
   * page will be scanned again. */
  size_t extent_bytes = max_size(heap_extent_bytes(), verify_horizon_bytes());
  marker->sieve = sieve_for((struct range){heap.base, heap.base + extent_bytes}, settings.forms);
  marker->kernel = *settings.kernel;
  marker->tid = 0;
  return true;
}

static size_t end_stint(struct marker *marker) {
  while (marker->open_visits) visits_advance(marker);
  shade_flush(marker);
  size_t work_bytes = marker->tally.work_bytes;
  queue_leave(marker);
  return work_bytes;
}

static void do_job(struct marker *marker, struct job job) {
  if (job.kind == JOB_HEAP)
    scan_heap(marker, job.range);
  else if (job.kind == JOB_BIG_BLOCK)
    scan_big_block(marker, job.range);
  else
    scan_root(marker, job);
}

/* Begins visits. Returns whether it took a span. */
static bool take_spans(struct marker *marker) {
  enum { MOST_SPANS = 2 };
  if (!visits_have_room(marker)) return false;
  if (!marker->queue.count) shade_flush(marker);
  if (!marker->queue.count && !queue_find_spans(marker)) return false;
  for (int i = 0; i < MOST_SPANS && marker->queue.count && visits_have_room(marker); i++) {
    struct span *span = span_list_take(&marker->queue);
    __builtin_prefetch(marker->queue.head, 1);
    visits_add(marker, span);
  }
  return true;
}

/* Jobs come first: the longer a span waits, the more marks one visit finds. */
static bool step(struct marker *marker) {
  struct job job;
  if (queue_take_job(JOBS_READY, &job)) {
    do_job(marker, job);
  } else {
    visits_advance(marker);
    if (!take_spans(marker) && !marker->open_visits) return false;
  }
  marker->tally.work_bytes += GRANULE_BYTES; /* so that no step counts for nothing */
  queue_offer_spans(marker);
  return true;
}

size_t mark_some(struct marker *marker, struct mark_budget budget) {
  enum { STEPS_PER_LOOK = 32, BYTES_PER_LOOK = 32 * 1024 };
  if (!begin_stint(marker, false)) return 0;
  size_t steps = 0;
  size_t next_look = BYTES_PER_LOOK;
  while (step(marker) && marker->tally.work_bytes < budget.work_bytes) {
    if (++steps % STEPS_PER_LOOK && marker->tally.work_bytes < next_look) continue;
    if (!queue_is_open() || os_now_ns() >= budget.deadline_ns) break;
    next_look = marker->tally.work_bytes + BYTES_PER_LOOK;
  }
  return end_stint(marker);
}

void mark_add_job(struct marker *marker, struct job job) {
  if (!queue_add_job(JOBS_READY, job)) mark_job_now(marker, job);
}

void mark_job_now(struct marker *marker, struct job job) {
  begin_stint(marker, true);
  do_job(marker, job);
  end_stint(marker);
}

static void add_uncollectable(void *context, const struct span *span) {
  struct marker *marker = context;
  for (size_t word = 0; word < size_classes[span->size_class].mark_words; word++)
    marker->tally.marked_bytes += count_bits(states_held(&span->states[word * 64])) * span_block_bytes(span);
  scan_whole_span(marker, span);
}

void mark_uncollectable(struct marker *marker) {
  if (!atomic_load(&heap.ever_uncollectable)) return;
  begin_stint(marker, true);
  heap_visit_uncollectable(add_uncollectable, marker);
  end_stint(marker);
}

void mark_referents(struct marker *marker, uintptr_t address) {
  struct held_block block = heap_block_at(address);
  if (!block.span) return;
  begin_stint(marker, true);
  marker->sieve.bounds = (struct range){block.start, block.start + block.bytes};
  type_id type = span_type_of(block.span, block.slot);
  if (type == TYPE_CUSTOM)
    scan_custom(marker, block.start);
  else
    scan_typed(marker, block.span, type, block.start, marker->sieve.bounds);
  end_stint(marker);
}

void mark_words(struct marker *marker, struct range words) {
  uint64_t address_mask = settings.forms == POINTERS_ANY ? low_bits(ADDRESS_BITS) : UINT64_MAX;
  begin_stint(marker, true);
  const uintptr_t base = heap.base;
  const size_t extent_bytes = heap_extent_bytes();
  for (uintptr_t place = words.start; place + sizeof place <= words.end; place += sizeof place) {
    uintptr_t address = *(const uintptr_t *)place & address_mask;
    if (address - base < extent_bytes) shade_address(marker, address);
  }
  end_stint(marker);
}

bool mark_awkward_job(struct marker *marker, struct self *self, bool stopped) {
  enum { MOST_CUSTOM_BLOCKS = 256 };
  struct job job;
  if (!queue_take_job(JOBS_AWKWARD, &job) && !(stopped && queue_take_job(JOBS_POSTPONED, &job))) return false;
  begin_stint(marker, true);
  /* Blocks for a procedure are many and short, and share a stint. */
  size_t more = MOST_CUSTOM_BLOCKS;
  do {
    if (job.kind == JOB_CUSTOM)
      scan_custom(marker, job.range.start);
    else
      scan_awkward_root(marker, job, self, stopped);
  } while (job.kind == JOB_CUSTOM && --more && queue_take_job(JOBS_POSTPONED, &job));
  end_stint(marker);
  return true;
}

bool mark_is_finished(bool stopped) {
  /* In this order: only a stint can add an awkward job, and once all is drained only the caller's can. */
  return queue_is_drained() && !queue_has_jobs(JOBS_AWKWARD) && !(stopped && queue_has_jobs(JOBS_POSTPONED));
}
