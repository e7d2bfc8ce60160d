/* What the soft-dirty tracker must be told by the wrappers of libc. */
#pragma once

/* Around an mremap that may move pages. From any thread or signal handler, whichever tracker is in use. */
void soft_dirty_before_move(void);
void soft_dirty_after_move(void);
