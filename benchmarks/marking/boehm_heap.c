/* Boehm's collector with one marker and otherwise its defaults, timed between its own marking events. */
#include "ways.h"

#include "os/clock.h"

#define GC_THREADS
#include <gc.h>
#include <stdlib.h>

static uint64_t mark_start_ns, mark_end_ns;

static void note_event(GC_EventType event) {
  if (event == GC_EVENT_MARK_START) mark_start_ns = os_now_ns();
  if (event == GC_EVENT_MARK_END) mark_end_ns = os_now_ns();
}

void *boehm_allocate(size_t bytes) {
  if (!GC_is_init_called()) {
    GC_set_markers_count(1);
    GC_set_no_dls(1); /* the libraries' data is no part of the work */
    GC_INIT();
    GC_set_on_collection_event(note_event);
    GC_disable();
  }
  void *block = GC_MALLOC(bytes);
  if (!block) abort();
  return block;
}

struct pass boehm_mark(void *root) {
  GC_enable();
  GC_gcollect();
  GC_disable();
  GC_reachable_here(root);
  return (struct pass){mark_end_ns - mark_start_ns, GC_get_memory_use()};
}
