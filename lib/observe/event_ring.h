/* The timeline's events on their way to the writer: a ring of fixed size, and a tally of what did not fit. */
#pragma once

#include "base/compiler.h"
#include "observe/timeline_format.h"

enum { EVENT_RING_SLOTS = 8192 };

struct event {
  uint64_t ns;
  uint64_t values[3]; /* of an interval, the first is its length */
  int tid;
  uint8_t kind;
  bool on_worker, is_pause;
};

struct event_ring {
  CACHE_ALIGNED _Atomic uint64_t added;
  CACHE_ALIGNED _Atomic uint64_t removed;
  struct dropped_events {
    _Atomic uint64_t all, pause_total_ns, pause_max_ns, pauses[TIMELINE_BUCKETS];
  } dropped;
  struct {
    _Atomic uint64_t published; /* the event's number, plus one */
    struct event event;
  } slots[EVENT_RING_SLOTS];
};

/* From any thread, signal handler or stop. Returns how many events are waiting, or 0 if this was dropped. */
size_t event_ring_add(struct event_ring *ring, struct event event);

/* For one consumer at a time. The event that has so many before it, or NULL if it is not there yet. */
const struct event *event_ring_peek(struct event_ring *ring, size_t index);
void event_ring_remove(struct event_ring *ring, size_t count);

/* With no other thread: in a child of fork. */
void event_ring_clear(struct event_ring *ring);
