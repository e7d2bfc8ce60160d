/* Work buffers: a stack of them holds the jobs of one list. */
#include "mark/jobs.h"

#include "heap/size_class.h"
#include "os/meta.h"

enum { JOBS_PER_BUFFER = 160 };

struct work_buffer {
  struct work_buffer *below;
  size_t count;
  struct job jobs[JOBS_PER_BUFFER];
};

bool job_list_push(struct job_list *list, struct job job) {
  if (!list->top || list->top->count == JOBS_PER_BUFFER) {
    struct work_buffer *buffer = list->spare ? list->spare : meta_alloc(sizeof *buffer);
    if (!buffer) return false;
    list->spare = NULL;
    buffer->below = list->top;
    buffer->count = 0;
    list->top = buffer;
  }
  list->top->jobs[list->top->count++] = job;
  list->count++;
  return true;
}

static void drop_top_buffer(struct job_list *list) {
  struct work_buffer *buffer = list->top;
  list->top = buffer->below;
  meta_free(list->spare, sizeof *buffer);
  list->spare = buffer;
}

static size_t piece_bytes(enum job_kind kind) {
  /* The heap is denser in pointers than roots are, and a big block is only asked about. */
  if (kind == JOB_HEAP) return 64 * KIB;
  return kind == JOB_ROOT ? 256 * KIB : 4 * MIB;
}

bool job_list_take_piece(struct job_list *list, struct job *piece) {
  if (!list->top) return false;
  struct job *job = &list->top->jobs[list->top->count - 1];
  *piece = *job;
  if (range_bytes(job->range) > piece_bytes(job->kind) + GRANULE_BYTES) {
    job->range.start = piece->range.end = job->range.start + piece_bytes(job->kind);
    /* For a pointer that straddles the cut. Pieces of the heap get their overlap when they are scanned. */
    if (job->kind == JOB_ROOT) piece->range.end += GRANULE_BYTES;
    return true;
  }
  list->count--;
  if (--list->top->count == 0) drop_top_buffer(list);
  return true;
}

void job_list_clear(struct job_list *list) {
  while (list->top) drop_top_buffer(list);
  list->count = 0;
  if (!list->spare) list->spare = meta_alloc(sizeof *list->spare);
}
