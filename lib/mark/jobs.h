/* Work buffers: ranges of memory that wait to be scanned. The owner's lock guards a list. */
#pragma once

#include "base/bits.h"

enum job_kind {
  JOB_HEAP, /* whatever has been scanned before in this part of the heap: dirty pages, or a large block */
  JOB_BIG_BLOCK, /* likewise, but first find the pages that were ever touched */
  JOB_ROOT,      /* memory that is not known to be readable */
  JOB_CUSTOM,    /* the block that starts here: see custom.h */
};

struct job {
  struct range range; /* whole granules */
  enum job_kind kind;
  bool is_stack;  /* a pointer here may be one past the end of a block */
  bool tentative; /* it will be scanned again in any case, so it may be left unread */
};

/* All zeros is empty. */
struct job_list {
  struct work_buffer *top, *spare;
  size_t count;
};

/* False if memory is short. */
bool job_list_push(struct job_list *list, struct job job);

/* Takes the newest job, or a piece of it that is short enough for one step. */
bool job_list_take_piece(struct job_list *list, struct job *piece);

/* Drops every job, and keeps a buffer so that the next cycle can begin without memory. */
void job_list_clear(struct job_list *list);
