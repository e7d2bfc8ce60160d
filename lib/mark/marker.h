/* A marker: the private state of one thread's marking. Workers keep one; an assisting thread borrows one. */
#pragma once

#include "heap/span.h"
#include "mark/sieve.h"
#include "os/thread.h"

enum { MARKER_FOUND_BATCH = 256, MARKER_TARGETS = 128, MARKER_VISITS = 8, MARKER_COPY_BYTES = 32 * 1024 };
enum { MOST_MARKERS = 128 };

/* First in, first out, through the spans' own links, so that it never needs memory. */
struct span_list {
  struct span *head, *tail;
  size_t count;
};

struct mark_tally {
  size_t marked_bytes; /* of blocks, each counted once */
  size_t work_bytes;   /* all that was scanned, roots and dirty pages too */
};

/* A span that a marker owns. Pointers into it that are found in its turns need no atomic operation and no
 * queue. */
struct visit {
  struct span *span;
  struct range range; /* empty until the first turn */
  uint64_t reciprocal;
  uint32_t block_bytes;
  uint16_t head, tail;  /* the part of `list` that is still to be scanned */
  uint64_t dense_words; /* likewise of `dense`: words in which many slots were marked before the visit */
  uint16_t list[MOST_SPAN_SLOTS]; /* LISTED-ONCE */
  uint64_t dense[MOST_SPAN_SLOTS / 64];
};

struct marker {
  /* Shared. */
  _Atomic(struct span *) offer; /* a chain of queued spans that any marker may take */
  _Atomic uint32_t stint;       /* odd while it may read the heap */
  _Atomic bool taken;

  CACHE_ALIGNED struct sieve sieve;
  struct scan_kernel kernel;
  int tid; /* of its thread, once it was needed in this stint */
  struct span_list queue;
  struct mark_tally tally;
  uint64_t open_visits; /* a bit for each of `visits` */
  struct visit *visit;  /* the one that is having its turn, or NULL */

  /* Slots to be marked, whose mark words are meanwhile being fetched. */
  size_t target_count;
  struct target {
    struct span *span;
    size_t slot;
  } targets[MARKER_TARGETS];

  size_t found_count;
  uintptr_t found[MARKER_FOUND_BATCH + SIFT_MOST_FOUND];
  struct visit visits[MARKER_VISITS];
  CACHE_ALIGNED char copy[MARKER_COPY_BYTES];
  CACHE_ALIGNED char stack[OS_STACK_BYTES]; /* for a thread of the host's */
};

/* NULL if memory is short or all are taken. */
struct marker *marker_acquire(void);
void marker_release(struct marker *marker);

/* Those that exist, taken or not. NULL past the last. */
struct marker *marker_at(size_t index);

/* Returns once no marker is still in a stint that it had begun before the call. Takes no lock. */
void markers_wait_for_stints(uint64_t deadline_ns);

void markers_after_fork_in_child(void);
