/* Runs of free pages: a list for each length below 64 pages, then eight lists to each doubling. */
#include "heap/free_runs.h"

static size_t bin_of(size_t pages) {
  if (pages < 64) return pages;
  size_t order = highest_bit(pages);
  return min_size(64 + (order - 6) * 8 + ((pages >> (order - 3)) & 7), RUN_BINS - 1);
}

static void link_run(struct free_runs *runs, page_id first, size_t pages, enum run_kind kind) {
  struct run_set *set = &runs->sets[kind];
  size_t bin = bin_of(pages);
  struct run_tag tag = {.pages = (uint32_t)pages, .next = set->bins[bin], .kind = kind};
  runs->tags[first + pages - 1] = runs->tags[first] = tag;
  if (tag.next) runs->tags[tag.next].previous = first;
  set->bins[bin] = first;
  set->filled[bin / 64] |= bit_at(bin);
  STORE_RELAXED(&set->pages, LOAD_RELAXED(&set->pages) + pages);
}

static struct run_tag unlink_run(struct free_runs *runs, page_id first) {
  struct run_tag tag = runs->tags[first];
  struct run_set *set = &runs->sets[tag.kind];
  size_t bin = bin_of(tag.pages);
  *(tag.previous ? &runs->tags[tag.previous].next : &set->bins[bin]) = tag.next;
  if (tag.next) runs->tags[tag.next].previous = tag.previous;
  if (!set->bins[bin]) set->filled[bin / 64] &= ~bit_at(bin);
  runs->tags[first].kind = runs->tags[first + tag.pages - 1].kind = RUN_NONE;
  STORE_RELAXED(&set->pages, LOAD_RELAXED(&set->pages) - tag.pages);
  return tag;
}

page_id free_runs_add(struct free_runs *runs, page_id first, size_t pages, enum run_kind kind) {
  if (runs->tags[first + pages].kind == kind) pages += unlink_run(runs, (page_id)(first + pages)).pages;
  if (runs->tags[first - 1].kind == kind) {
    first -= runs->tags[first - 1].pages;
    pages += unlink_run(runs, first).pages;
  }
  link_run(runs, first, pages, kind);
  return first;
}

void free_runs_cut(struct free_runs *runs, page_id first, size_t skip, size_t pages) {
  struct run_tag tag = unlink_run(runs, first);
  if (skip) link_run(runs, first, skip, tag.kind);
  size_t used = skip + pages;
  if (used < tag.pages) link_run(runs, (page_id)(first + used), tag.pages - used, tag.kind);
}

page_id free_runs_fit(const struct free_runs *runs, enum run_kind kind, size_t pages) {
  enum { TRIES_IN_OWN_BIN = 8 };
  const struct run_set *set = &runs->sets[kind];
  size_t bin = bin_of(pages);
  page_id run = set->bins[bin];
  for (int tries = 0; run && tries < TRIES_IN_OWN_BIN; tries++, run = runs->tags[run].next)
    if (runs->tags[run].pages >= pages) return run;
  for (size_t word = bin / 64; word < COUNT_OF(set->filled); word++) {
    uint64_t longer = set->filled[word] & (word == bin / 64 ? ~low_bits(bin % 64 + 1) : UINT64_MAX);
    if (longer) return set->bins[word * 64 + lowest_bit(longer)];
  }
  return 0;
}

page_id free_runs_longest(const struct free_runs *runs, enum run_kind kind) {
  const struct run_set *set = &runs->sets[kind];
  for (size_t word = COUNT_OF(set->filled); word--;)
    if (set->filled[word]) return set->bins[word * 64 + highest_bit(set->filled[word])];
  return 0;
}

size_t free_runs_length_from(const struct free_runs *runs, page_id first, size_t enough) {
  size_t pages = 0;
  while (pages < enough && runs->tags[first + pages].kind != RUN_NONE)
    pages += runs->tags[first + pages].pages;
  return pages;
}

page_id free_runs_start_before(const struct free_runs *runs, page_id end) {
  while (end && runs->tags[end - 1].kind != RUN_NONE) end -= runs->tags[end - 1].pages;
  return end;
}
