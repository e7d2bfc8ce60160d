/* Choosing the roots that the tracker watches. */
#include "collect/root_watch.h"

#include "collect/collector.h"
#include "os/meta.h"

/* Below this, scanning a mapping in the last stop costs less than an extra stop to watch it. */
#define WORTH_WATCHING_BYTES (192 * KIB)

static bool make_room(struct range_list *list) {
  return meta_grow_array(&list->items, &list->capacity, list->count, sizeof *list->items);
}

static bool is_worth_watching(const struct root_mapping *root, struct self *self,
                              const struct tracker *tracker) {
  if (!root_can_be_watched(root, tracker) || range_bytes(root->range) < WORTH_WATCHING_BYTES) return false;
  size_t bytes = 0;
  self_populated(self, root->range, root->kind, range_add_bytes, &bytes);
  return bytes >= WORTH_WATCHING_BYTES;
}

void root_watch_keep_listed(struct root_scan *scan) {
  const struct root_list *statics = &scan->declared.statics;
  size_t kept = 0;
  for (size_t i = 0; i < scan->watched.count; i++) {
    size_t j = 0;
    while (j < statics->count && !range_equals(statics->items[j].range, scan->watched.items[i])) j++;
    if (j < statics->count) scan->watched.items[kept++] = scan->watched.items[i];
  }
  scan->watched.count = kept;
}

static void choose_mappings(struct root_scan *scan, struct self *self, const struct tracker *tracker) {
  for (size_t i = 0; i < scan->mappings.count; i++)
    if (is_worth_watching(&scan->mappings.items[i], self, tracker) && make_room(&scan->worth_watching))
      scan->worth_watching.items[scan->worth_watching.count++] = scan->mappings.items[i].range;
}

bool root_watch_choose(struct root_scan *scan, struct self *self, const struct tracker *tracker) {
  scan->worth_watching.count = scan->watched.count = 0;
  if (collector.options.roots == ROOTS_DECLARED) return true;
  if (tracker->watch_root) choose_mappings(scan, self, tracker);
  return scan->worth_watching.count;
}

static void watch_declared(struct root_scan *scan, struct self *self, const struct tracker *tracker) {
  for (size_t i = 0; i < scan->declared.statics.count; i++) {
    const struct root_mapping *root = &scan->declared.statics.items[i];
    if (!is_worth_watching(root, self, tracker) || !make_room(&scan->watched)) continue;
    const struct root_mapping *home =
        root->is_registered ? root_list_find(&scan->mappings, root->range.start) : root;
    if (tracker->watch_root(home->range)) scan->watched.items[scan->watched.count++] = root->range;
  }
}

static void watch_mappings(struct root_scan *scan, const struct tracker *tracker) {
  size_t index = 0;
  for (size_t i = 0; i < scan->mappings.count; i++) {
    const struct root_mapping *root = &scan->mappings.items[i];
    const struct range *chosen = range_list_seek(&scan->worth_watching, &index, root->range.start);
    if (chosen && chosen->start < root->range.end && root_can_be_watched(root, tracker) &&
        make_room(&scan->watched) && tracker->watch_root(root->range))
      scan->watched.items[scan->watched.count++] = root->range;
  }
}

void root_watch_begin(struct root_scan *scan, const struct tracker *tracker) {
  if (!tracker->watch_root) return;
  struct self self = SELF_CLOSED;
  if (scan->is_declared) {
    watch_declared(scan, &self, tracker);
  } else {
    if (collector.options.roots == ROOTS_DECLARED) choose_mappings(scan, &self, tracker);
    watch_mappings(scan, tracker);
  }
  self_close(&self);
}
