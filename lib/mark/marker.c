/* The pool of markers. It only grows. */
#include "mark/marker.h"

#include "os/clock.h"
#include "os/meta.h"

static _Atomic(struct marker *) markers[MOST_MARKERS];

struct marker *marker_at(size_t index) {
  return index < MOST_MARKERS ? atomic_load(&markers[index]) : NULL;
}

struct marker *marker_acquire(void) {
  for (size_t i = 0; i < MOST_MARKERS; i++) {
    struct marker *marker = marker_at(i);
    if (!marker) {
      struct marker *fresh = meta_alloc(sizeof *fresh);
      if (!fresh) return NULL;
      STORE_RELAXED(&fresh->taken, true);
      if (atomic_compare_exchange_strong(&markers[i], &marker, fresh)) return fresh;
      meta_free(fresh, sizeof *fresh);
    }
    if (!LOAD_RELAXED(&marker->taken) && !atomic_exchange(&marker->taken, true)) return marker;
  }
  return NULL;
}

void marker_release(struct marker *marker) {
  STORE_RELEASE(&marker->taken, false);
}

void markers_wait_for_stints(uint64_t deadline_ns) {
  struct marker *marker = NULL;
  for (size_t i = 0; (marker = marker_at(i)); i++) {
    uint32_t stint = atomic_load(&marker->stint);
    for (unsigned round = 0; stint % 2 && atomic_load(&marker->stint) == stint && os_now_ns() < deadline_ns;)
      os_back_off(&round);
  }
}

void markers_after_fork_in_child(void) {
  struct marker *marker = NULL;
  for (size_t i = 0; (marker = marker_at(i)); i++) {
    if (!LOAD_RELAXED(&marker->taken)) continue;
    STORE_RELAXED(&marker->offer, NULL);
    STORE_RELAXED(&marker->stint, 0);
    marker->queue = (struct span_list){0};
    marker->tally = (struct mark_tally){0};
    marker->open_visits = 0;
    marker->visit = NULL;
    marker->target_count = marker->found_count = 0;
    marker_release(marker);
  }
}
