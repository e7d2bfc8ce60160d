/* The kinds of event in a timeline, and each as a line of the Trace Event Format. */
#pragma once

#include "collect/observer.h"
#include "observe/event_ring.h"

/* Those before the first are intervals, numbered as enum activity. */
enum event_kind {
  EVENT_CYCLE = 16, /* length, number, marked bytes */
  EVENT_HEAP,       /* allocated, live and goal bytes */
  EVENT_MEMORY,     /* resident and limit bytes */
  EVENT_START,
  EVENT_END,
};

/* Workers that have been given a name in the file. Forgetting one only names it again. */
struct named_workers {
  int tids[64];
};

/* Each adds at most TIMELINE_LINE_BYTES. */
void timeline_add_event(struct text *text, int pid, const struct event *event, struct named_workers *named);
void timeline_add_dropped(struct text *text, int pid, uint64_t now_ns, const struct dropped_events *dropped);
