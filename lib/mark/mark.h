/* Marking, as the cycle sees it. queue.h has the gate and the test for the end.
 *
 * A slot is white, grey (marked with its span queued, or claimed by a visit) or black (scanned). With a
 * tracker of pages, new blocks are white. The host may store a pointer to a white block in a black one; the
 * cycle finds that page dirty and has it scanned again. Under the barrier, new blocks are black and the store
 * shades. */
#pragma once

#include "mark/queue.h"
#include "os/self.h"

/* Before the first cycle. */
void mark_configure(const struct scan_kernel *kernel, enum pointer_forms forms);

/* Told, inside a stint, of the slots that become black in a span that has notes. It may call shade_address.
 */
extern HIDDEN void (*mark_watcher)(struct marker *marker, const struct span *span, size_t word,
                                   uint64_t slots);

struct mark_budget {
  size_t work_bytes;
  uint64_t deadline_ns;
};

/* One stint, from any thread whose signals are blocked. It ends when the budget is spent, no work is to be
 * had or the gate closes, and its open visits are finished. Returns the work done. */
size_t mark_some(struct marker *marker, struct mark_budget budget);

/* The rest are for the thread that runs the cycle, and do not need the gate open. */

/* If memory is short, the job is done at once. */
void mark_add_job(struct marker *marker, struct job job);
void mark_job_now(struct marker *marker, struct job job);

/* Makes jobs of the uncollectable blocks. It comes once the host's writes are tracked, or in the one stop. */
void mark_uncollectable(struct marker *marker);

/* Shades what the held block at an address points to, and neither reads nor sets that block's own marks.
 * For one of TYPE_CUSTOM the world is stopped. */
void mark_referents(struct marker *marker, uintptr_t address);

/* Shades the aligned words of a range of gleaner's own memory. */
void mark_words(struct marker *marker, struct range words);

/* Does one of the jobs that need its descriptors. False if there is none. */
bool mark_awkward_job(struct marker *marker, struct self *self, bool stopped);

/* Whether nothing is grey and no job is left that can be done now. */
bool mark_is_finished(bool stopped);
