/* The shared span queue, the job lists and the gate. queue.h has the protocol. */
#include "mark/queue.h"

#include "os/clock.h"
#include "os/lock.h"

enum { SPANS_PER_TAKE = 16, SPANS_PER_OFFER = 32 };

static struct {
  /* Read at every step. Written under the lock. */
  CACHE_ALIGNED _Atomic uint32_t open;
  _Atomic bool has_jobs[JOB_STAGES], has_spans;
  _Atomic bool spoilt;

  CACHE_ALIGNED struct lock lock; /* guards the rest */
  _Atomic unsigned stints;
  _Atomic size_t marked_bytes, work_bytes;
  struct span_list spans;
  struct job_list jobs[JOB_STAGES];
} shared;

void queue_lock(void) {
  lock_take(&shared.lock, RANK_MARK);
}

void queue_unlock(void) {
  lock_release(&shared.lock, RANK_MARK);
}

void queue_reset(void) {
  queue_lock();
  shared.spans = (struct span_list){0};
  STORE_RELAXED(&shared.has_spans, false);
  for (size_t stage = 0; stage < JOB_STAGES; stage++) {
    job_list_clear(&shared.jobs[stage]);
    STORE_RELAXED(&shared.has_jobs[stage], false);
  }
  STORE_RELAXED(&shared.marked_bytes, 0);
  STORE_RELAXED(&shared.work_bytes, 0);
  STORE_RELAXED(&shared.spoilt, false);
  queue_unlock();
}

void queue_after_fork_in_child(void) {
  STORE_RELAXED(&shared.open, false);
  STORE_RELAXED(&shared.stints, 0);
  markers_after_fork_in_child();
}

void queue_open(void) {
  queue_lock();
  STORE_RELAXED(&shared.open, true);
  queue_unlock();
  queue_wake_waiters();
}

void queue_wake_waiters(void) {
  os_futex_wake_all(&shared.open);
}

void queue_close(void) {
  queue_lock();
  STORE_RELAXED(&shared.open, false);
  queue_unlock();
  for (unsigned round = 0; LOAD_ACQUIRE(&shared.stints);) os_back_off(&round);
}

bool queue_is_open(void) {
  return LOAD_RELAXED(&shared.open);
}

void queue_wait_until_open(uint64_t timeout_ns) {
  os_futex_wait(&shared.open, false, timeout_ns);
}

bool queue_enter(struct marker *marker, bool runs_cycle) {
  queue_lock();
  bool admitted = runs_cycle || queue_is_open();
  if (admitted) ADD_RELAXED(&shared.stints, 1);
  queue_unlock();
  /* Sequentially consistent, against a thread that flags a span as altered and then looks for stints. */
  if (admitted) atomic_fetch_add(&marker->stint, 1);
  return admitted;
}

static void append(struct span_list *list, struct span_list *tail) {
  if (!tail->count) return;
  *(list->count ? &list->tail->queue_next : &list->head) = tail->head;
  list->tail = tail->tail;
  list->count += tail->count;
  *tail = (struct span_list){0};
}

static struct span_list cut_front(struct span_list *list, size_t count) {
  struct span_list front = {0};
  if (count >= list->count)
    append(&front, list);
  else
    while (front.count < count) span_list_add(&front, span_list_take(list));
  return front;
}

static bool take_offer(struct marker *taker, struct marker *giver) {
  struct span *span = LOAD_RELAXED(&giver->offer) ? atomic_exchange(&giver->offer, NULL) : NULL;
  bool taken = span;
  for (struct span *next = NULL; span; span = next) {
    next = span->queue_next;
    span_list_add(&taker->queue, span);
  }
  return taken;
}

void queue_leave(struct marker *marker) {
  take_offer(marker, marker);
  atomic_fetch_add(&marker->stint, 1);
  queue_lock();
  append(&shared.spans, &marker->queue);
  STORE_RELAXED(&shared.has_spans, shared.spans.count > 0);
  ADD_RELAXED(&shared.marked_bytes, marker->tally.marked_bytes);
  ADD_RELAXED(&shared.work_bytes, marker->tally.work_bytes);
  atomic_fetch_sub(&shared.stints, 1);
  queue_unlock();
  marker->tally = (struct mark_tally){0};
}

bool queue_has_work(void) {
  if (!queue_is_open()) return false;
  if (LOAD_RELAXED(&shared.has_spans) || queue_has_jobs(JOBS_READY)) return true;
  struct marker *marker = NULL;
  for (size_t i = 0; (marker = marker_at(i)); i++)
    if (LOAD_RELAXED(&marker->offer)) return true;
  return false;
}

bool queue_is_drained(void) {
  queue_lock();
  bool drained = !LOAD_RELAXED(&shared.stints) && !shared.spans.count && !shared.jobs[JOBS_READY].count;
  queue_unlock();
  return drained;
}

bool queue_find_spans(struct marker *marker) {
  if (take_offer(marker, marker)) return true;
  if (LOAD_RELAXED(&shared.has_spans)) {
    queue_lock();
    marker->queue = cut_front(&shared.spans, SPANS_PER_TAKE);
    STORE_RELAXED(&shared.has_spans, shared.spans.count > 0);
    queue_unlock();
  }
  struct marker *other = NULL;
  for (size_t i = 0; !marker->queue.count && (other = marker_at(i)); i++) take_offer(marker, other);
  return marker->queue.count;
}

void queue_offer_spans(struct marker *marker) {
  if (marker->queue.count < 2 || LOAD_RELAXED(&marker->offer)) return;
  struct span_list offer = cut_front(&marker->queue, min_size(marker->queue.count / 2, SPANS_PER_OFFER));
  STORE_RELEASE(&marker->offer, offer.head);
}

bool queue_add_job(enum job_stage stage, struct job job) {
  queue_lock();
  bool added = job_list_push(&shared.jobs[stage], job);
  if (added && !queue_has_jobs(stage)) STORE_RELAXED(&shared.has_jobs[stage], true);
  queue_unlock();
  return added;
}

bool queue_take_job(enum job_stage stage, struct job *job) {
  if (!queue_has_jobs(stage)) return false;
  queue_lock();
  bool taken = job_list_take_piece(&shared.jobs[stage], job);
  if (!shared.jobs[stage].count) STORE_RELAXED(&shared.has_jobs[stage], false);
  queue_unlock();
  return taken;
}

bool queue_has_jobs(enum job_stage stage) {
  return LOAD_RELAXED(&shared.has_jobs[stage]);
}

void queue_spoil(void) {
  atomic_store(&shared.spoilt, true);
}

bool queue_is_spoilt(void) {
  return atomic_load(&shared.spoilt);
}

struct mark_tally queue_tally(void) {
  return (struct mark_tally){LOAD_RELAXED(&shared.marked_bytes), LOAD_RELAXED(&shared.work_bytes)};
}
