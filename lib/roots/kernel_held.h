/* Pointers that the host has handed to the kernel, which may hand them back: epoll data and the like. */
#pragma once

#include "base/bits.h"

/* Held while the world is stopped, and across fork. */
void kernel_held_lock(void);
void kernel_held_unlock(void);

/* With the lock held: ranges of gleaner's own memory whose aligned words are roots. */
void kernel_held_visit(range_visitor *visit, void *context);

/* With the lock still held. */
void kernel_held_after_fork_in_child(void);
