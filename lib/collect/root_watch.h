/* Which of the roots, as they were last read, the tracker watches. */
#pragma once

#include "collect/root_scan.h"

/* Whether a first stop is needed: some mapping is worth watching, or the roots are declared. */
bool root_watch_choose(struct root_scan *scan, struct self *self, const struct tracker *tracker);
/* With the world stopped: a range that is no longer a whole mapping would be split from its neighbours. */
void root_watch_begin(struct root_scan *scan, const struct tracker *tracker);

/* After the declared roots have been read again (WATCHED-THROUGHOUT). */
void root_watch_keep_listed(struct root_scan *scan);

/* Others can write to shared memory unseen, and the first thread's stack changes its extent. A file may be
 * one of hugetlbfs, which has no soft-dirty bits. */
ALWAYS_INLINE bool root_can_be_watched(const struct root_mapping *root, const struct tracker *tracker) {
  return !root->is_whole &&
         (root->kind == MAPPING_ANONYMOUS || (root->kind == MAPPING_PRIVATE_FILE && !tracker->arm_all));
}

/* The first range that ends after `address`, searching on from *index; NULL if there is none. */
ALWAYS_INLINE const struct range *range_list_seek(const struct range_list *list, size_t *index,
                                                  uintptr_t address) {
  while (*index < list->count && list->items[*index].end <= address) ++*index;
  return *index < list->count ? &list->items[*index] : NULL;
}
