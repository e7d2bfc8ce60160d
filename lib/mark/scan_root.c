/* Scanning memory that may vanish or be unreadable. The kernel copies it, so nothing here can fault. */
#include "mark/scan.h"

#include "mark/shade.h"
#include "os/doubt.h"
#include "os/memory.h"

static struct range first_piece(struct range range) {
  return (struct range){range.start, min_size(range.end, range.start + MARKER_COPY_BYTES)};
}

static long copy_plainly(struct marker *marker, struct range piece) {
  if (!marker->tid) marker->tid = os_tid();
  return os_copy_safely(marker->tid, marker->copy, piece);
}

/* Scans the bytes that were copied from the start of the job, and moves that start on. It keeps back a
 * granule, for a pointer that straddles the cut. False if that leaves no progress. */
static bool scan_copy(struct marker *marker, struct job *job, long copied) {
  size_t bytes = copied > 0 ? align_down((size_t)copied, GRANULE_BYTES) : 0;
  marker->sieve.bounds = (struct range){(uintptr_t)marker->copy, (uintptr_t)marker->copy + bytes};
  if (job->is_stack)
    shade_stack(marker, marker->sieve.bounds);
  else
    shade_range(marker, marker->sieve.bounds);
  size_t progress = bytes == range_bytes(job->range) ? bytes : saturating_sub(bytes, GRANULE_BYTES);
  job->range.start += progress;
  return progress;
}

static void hand_on(enum job_stage stage, struct job job) {
  if (!job.tentative && !queue_add_job(stage, job)) queue_spoil();
}

void scan_root(struct marker *marker, struct job job) {
  while (range_bytes(job.range)) {
    if (scan_copy(marker, &job, copy_plainly(marker, first_piece(job.range)))) continue;
    hand_on(JOBS_AWKWARD, job);
    return;
  }
}

void scan_awkward_root(struct marker *marker, struct job job, struct self *self, bool stopped) {
  while (range_bytes(job.range)) {
    long copied = self_copy(self, marker->copy, first_piece(job.range));
    if (copied < 0) copied = copy_plainly(marker, first_piece(job.range));
    if (scan_copy(marker, &job, copied)) continue;
    uintptr_t page = align_down(job.range.start + (copied > 0 ? (size_t)copied : 0), OS_PAGE_BYTES);
    if (self_page_has_data(self, page)) {
      if (!stopped) {
        hand_on(JOBS_POSTPONED, job);
        return;
      }
      doubt_raise("some of this process's memory cannot be read, and may hold pointers");
    }
    job.range.start = page + OS_PAGE_BYTES;
  }
}
