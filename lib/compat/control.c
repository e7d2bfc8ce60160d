/* When cycles run, and what the program hears of them. */
#include "base/value.h"
#include "compat/compat.h"

#include <gleaner.h>
#include <stdlib.h>

#ifndef GC_H
typedef enum {
  GC_EVENT_START = 0,
  GC_EVENT_END = 5,
  GC_EVENT_PRE_STOP_WORLD = 6,
  GC_EVENT_POST_START_WORLD = 9,
} GC_EventType;
#endif

typedef void (*event_callback)(GC_EventType event);

static int never_stop(void) {
  return 0;
}

EXPORT int GC_dont_gc;
EXPORT GC_word GC_gc_no, GC_free_space_divisor = 3;

static GC_stop_func stop_function = never_stop;
static plain_callback start_callback;
static event_callback on_event;
static int only_on_request, unmaps_on_request;
static _Atomic bool incremental;

/* What the collector has been told. Written under compat_lock. */
static struct {
  _Atomic bool disabled;
  _Atomic uint64_t growth_percent;
  bool percent_is_users;
} told;

GETTER(GC_word, gc_no, GC_gc_no)
GETTER(event_callback, on_collection_event, on_event)
ACCESSORS(GC_word, free_space_divisor, GC_free_space_divisor)
ACCESSORS(GC_stop_func, stop_func, stop_function)
ACCESSORS(plain_callback, start_callback, start_callback)
ACCESSORS(int, disable_automatic_collection, only_on_request)
ACCESSORS(int, force_unmap_on_gcollect, unmaps_on_request)

/* libgc lets the heap grow by twice what it traces, over the divisor. A little less makes up for what is
 * allocated during a concurrent cycle. */
static uint64_t wanted_percent(void) {
  return CURRENT(only_on_request) ? GLEANER_OFF : 180 / max_size(CURRENT(GC_free_space_divisor), 1);
}

static void apply_locked(void) {
  bool disabled = CURRENT(GC_dont_gc);
  if (disabled != LOAD_RELAXED(&told.disabled)) (disabled ? gleaner_disable : gleaner_enable)();
  STORE_RELAXED(&told.disabled, disabled);
  uint64_t percent = wanted_percent();
  if (percent != LOAD_RELAXED(&told.growth_percent) && !told.percent_is_users)
    gleaner_set_growth_percent(percent);
  STORE_RELAXED(&told.growth_percent, percent);
}

void control_apply(void) {
  core();
  if (UNLIKELY(CURRENT(GC_push_other_roots))) control_keep_on_host();
  if (LIKELY(!CURRENT(GC_dont_gc) == !LOAD_RELAXED(&told.disabled) &&
             wanted_percent() == LOAD_RELAXED(&told.growth_percent)))
    return;
  compat_lock();
  apply_locked();
  compat_unlock();
}

static void count_disabling(int change) {
  core();
  compat_lock();
  __atomic_store_n(&GC_dont_gc, GC_dont_gc + change > 0 ? GC_dont_gc + change : 0, __ATOMIC_RELEASE);
  apply_locked();
  compat_unlock();
}

EXPORT void GC_disable(void) {
  count_disabling(1);
}

EXPORT void GC_enable(void) {
  count_disabling(-1);
}

EXPORT int GC_is_disabled(void) {
  return CURRENT(GC_dont_gc) != 0;
}

void control_keep_on_host(void) {
  if (!core()->keep_on_host()) compat_abort("there is no memory for the stack on which callbacks run");
}

EXPORT void GC_set_on_collection_event(event_callback callback) {
  if (callback) control_keep_on_host();
  __atomic_store_n(&on_event, callback, __ATOMIC_RELEASE);
}

void control_notice(enum libgc_moment moment) {
  static const GC_EventType events[] = {
      [MOMENT_STARTING] = GC_EVENT_START,
      [MOMENT_STOPPING] = GC_EVENT_PRE_STOP_WORLD,
      [MOMENT_RESUMED] = GC_EVENT_POST_START_WORLD,
      [MOMENT_ENDED] = GC_EVENT_END,
  };
  if (moment == MOMENT_ENDED) {
    statistics_end_cycle();
    __atomic_fetch_add(&GC_gc_no, 1, __ATOMIC_RELEASE);
  }
  event_callback callback = CURRENT(on_event);
  if (callback) callback(events[moment]);
  plain_callback starting = CURRENT(start_callback);
  if (starting && moment == MOMENT_STARTING) starting();
}

static int collect(GC_stop_func stop, bool unmap) {
  control_apply();
  if (GC_is_disabled() || stop() || !gleaner_collect()) return 0;
  if (unmap) services.trim();
  finalizers_attend();
  return 1;
}

EXPORT int GC_try_to_collect(GC_stop_func stop) {
  return collect(stop, false);
}

EXPORT void GC_gcollect(void) {
  collect(CURRENT(stop_function), CURRENT(unmaps_on_request));
}

EXPORT void GC_gcollect_and_unmap(void) {
  collect(never_stop, true);
}

/* A cycle needs no help from the program once it has started, so there is never more to do. */
EXPORT int GC_collect_a_little(void) {
  control_apply();
  services.start_cycle();
  finalizers_attend();
  return 0;
}

EXPORT void GC_enable_incremental(void) {
  core();
  STORE_RELAXED(&incremental, true);
}

EXPORT int GC_is_incremental_mode(void) {
  return LOAD_RELAXED(&incremental);
}

EXPORT int GC_expand_hp(size_t bytes) {
  if (bytes > range_bytes(core()->heap_window) / 2) return 0;
  services.set_least_goal(services.sizes().heap_bytes + bytes);
  return 1;
}

EXPORT void GC_set_max_heap_size(GC_word bytes) {
  core()->set_hard_limit(bytes);
}

static bool is_set(const char *name) {
  const char *text = secure_getenv(name);
  return text && *text;
}

/* 0 if it is not set, or is bad. */
static uint64_t read_size(const char *name, const char *complaint) {
  uint64_t size = 0;
  if (is_set(name) && !(value_parse_size(value_from(secure_getenv(name)), &size) && size))
    compat_warn(complaint, 0);
  return size;
}

#define READ_SIZE(name)                                                                                      \
  read_size(name, "GC Warning: " name " is not a positive number or size, and is ignored\n")

void control_read_environment(void) {
  told.percent_is_users = is_set("GLEANER_GROWTH_PERCENT");
  uint64_t least = READ_SIZE("GC_INITIAL_HEAP_SIZE"), most = READ_SIZE("GC_MAXIMUM_HEAP_SIZE");
  uint64_t divisor = READ_SIZE("GC_FREE_SPACE_DIVISOR");
  if (least) services.set_least_goal(least);
  if (most) GC_set_max_heap_size(most);
  if (divisor) GC_set_free_space_divisor(divisor);
  if (secure_getenv("GC_DONT_GC")) GC_disable();
  if (secure_getenv("GC_ALL_INTERIOR_POINTERS")) GC_all_interior_pointers = 1;
}
