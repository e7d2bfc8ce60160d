/* Runs of free pages, by length. Dirty runs may be resident; clean ones read as zeros and cost nothing.
 * Neighbours of one kind are always merged. The owner's lock guards everything. */
#pragma once

#include "base/bits.h"

/* Page 0 is never free, so it stands for none. */
typedef uint32_t page_id;

enum run_kind { RUN_NONE, RUN_DIRTY, RUN_CLEAN };

/* One for each page, filled in at the first and the last page of a run, and otherwise RUN_NONE. */
struct run_tag {
  uint32_t pages;
  page_id next, previous; /* at the first page */
  enum run_kind kind;
};

enum { RUN_BINS = 256 };

struct free_runs {
  struct run_tag *tags; /* with one more after the last page */
  struct run_set {
    _Atomic size_t pages; /* may be read without the lock */
    uint64_t filled[RUN_BINS / 64];
    page_id bins[RUN_BINS];
  } sets[RUN_CLEAN + 1];
};

/* Returns the first page of the run that they have become part of. */
page_id free_runs_add(struct free_runs *runs, page_id first, size_t pages, enum run_kind kind);

/* Removes `pages` pages, from `skip` pages into the run that begins at `first`. */
void free_runs_cut(struct free_runs *runs, page_id first, size_t skip, size_t pages);

/* A run that is long enough, and nearly the shortest such. */
page_id free_runs_fit(const struct free_runs *runs, enum run_kind kind, size_t pages);

/* A run that is nearly the longest. */
page_id free_runs_longest(const struct free_runs *runs, enum run_kind kind);

/* How many pages are free, of either kind, from a page that is not inside a run. Stops counting at `enough`.
 */
size_t free_runs_length_from(const struct free_runs *runs, page_id first, size_t enough);

/* The first page of the free pages, of either kind, that end just before `end`; `end` if there are none. */
page_id free_runs_start_before(const struct free_runs *runs, page_id end);
