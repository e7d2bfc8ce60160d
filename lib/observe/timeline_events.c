/* Events as lines of the Trace Event Format, whose times are microseconds. */
#include "observe/timeline_events.h"

static const char *const NAMES[] = {
    [ACTIVITY_PAUSE] = "pause",       [ACTIVITY_ARM] = "arm",       [ACTIVITY_ROUND] = "mark round",
    [ACTIVITY_WORKER] = "worker",     [ACTIVITY_ASSIST] = "assist", [ACTIVITY_SWEEP] = "sweep",
    [ACTIVITY_SCAVENGE] = "scavenge", [EVENT_CYCLE] = "cycle",      [EVENT_HEAP] = "heap",
    [EVENT_MEMORY] = "memory",        [EVENT_START] = "start",      [EVENT_END] = "end",
};

static void add_time(struct text *text, const char *key, uint64_t ns) {
  text_add(text, ",\"%s\":%lu.%lu%lu%lu", key, ns / 1000, ns / 100 % 10, ns / 10 % 10, ns % 10);
}

static void begin(struct text *text, const char *name, char phase, int pid, int tid, uint64_t ns) {
  text_add(text, ",{\"name\":\"%s\",\"ph\":\"%c\",\"pid\":%d,\"tid\":%d", name, phase, pid, tid);
  add_time(text, "ts", ns);
}

static void name_worker(struct text *text, int pid, int tid, struct named_workers *named) {
  int *place = &named->tids[(size_t)tid % COUNT_OF(named->tids)];
  if (*place == tid) return;
  *place = tid;
  begin(text, "thread_name", 'M', pid, tid, 0);
  text_add(text, ",\"args\":{\"name\":\"gleaner worker\"}}\n");
}

void timeline_add_event(struct text *text, int pid, const struct event *event, struct named_workers *named) {
  const uint64_t *values = event->values;
  if (event->kind <= EVENT_CYCLE) {
    if (event->on_worker) name_worker(text, pid, event->tid, named);
    begin(text, NAMES[event->kind] ? NAMES[event->kind] : "other", 'X', pid, event->tid, event->ns);
    add_time(text, "dur", values[0]);
    text_add(text, ",\"cat\":\"%s\"", event->on_worker ? "worker" : "program");
  } else {
    begin(text, NAMES[event->kind], event->kind < EVENT_START ? 'C' : 'i', pid, pid, event->ns);
  }
  if (event->kind == EVENT_CYCLE)
    text_add(text, ",\"args\":{\"number\":%lu,\"marked_bytes\":%lu}", values[1], values[2]);
  if (event->kind == EVENT_HEAP)
    text_add(text, ",\"args\":{\"allocated\":%lu,\"live\":%lu,\"goal\":%lu}", values[0], values[1],
             values[2]);
  if (event->kind == EVENT_MEMORY)
    text_add(text, ",\"args\":{\"resident\":%lu,\"limit\":%lu}", values[0], values[1]);
  text_add(text, event->kind < EVENT_START ? "}\n" : ",\"s\":\"p\"}\n");
}

void timeline_add_dropped(struct text *text, int pid, uint64_t now_ns, const struct dropped_events *dropped) {
  begin(text, "dropped", 'i', pid, pid, now_ns);
  text_add(text,
           ",\"s\":\"p\",\"args\":{\"events\":%lu,\"pause_total_ns\":%lu,\"pause_max_ns\":%lu,\"pauses\":",
           LOAD_RELAXED(&dropped->all), LOAD_RELAXED(&dropped->pause_total_ns),
           LOAD_RELAXED(&dropped->pause_max_ns));
  for (size_t i = 0; i < TIMELINE_BUCKETS; i++)
    text_add(text, "%c%lu", i ? ',' : '[', LOAD_RELAXED(&dropped->pauses[i]));
  text_add(text, "]}}\n");
}
