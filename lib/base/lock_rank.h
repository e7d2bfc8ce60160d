/* The one order in which locks are taken. A thread takes only locks of a rank no lower than any it holds. */
#pragma once

enum lock_rank {
  RANK_CYCLE,    /* the right to run a cycle or to start workers */
  RANK_STACKS,   /* allocation stacks, and the right to search for leaks */
  RANK_LINKS,    /* links that are cleared in a stop */
  RANK_CACHES,   /* the list of thread caches */
  RANK_CENTRAL,  /* a central list; several only in address order */
  RANK_PAGES,    /* the page heap */
  RANK_KERNEL,   /* the record of pointers that the kernel holds */
  RANK_WORLD,    /* the list of threads, and stopping them */
  RANK_LIFETIME, /* finalizers, weak pointers and their kin */
  RANK_TRACK,    /* a write tracker's tables */
  RANK_MARK,     /* the shared mark queues */
  RANK_META,     /* gleaner's own memory */
};
