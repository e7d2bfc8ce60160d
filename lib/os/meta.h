/* Memory for gleaner's own tables and stacks. It is never a root and is never unmapped. */
#pragma once

#include "os/region.h"

enum { META_ALIGNMENT = 64 };

void meta_init(uintptr_t base, size_t limit_bytes);
const struct region *meta_region(void);

/* Zeroed and aligned to META_ALIGNMENT, or NULL. Usable with the world stopped, but not in a signal handler.
 */
void *meta_alloc(size_t bytes);
void meta_free(void *memory, size_t bytes);

/* Maps at least so much in all, touching none of it. */
bool meta_reserve(size_t bytes);

/* Returns freed memory to the system. */
void meta_trim(void);

/* Makes room in an array for one element more than `count`. False, with nothing changed, if memory is short.
 */
bool meta_grow_array(void *array_pointer, size_t *capacity, size_t count, size_t element_bytes);

/* With the lock, whose last holder may have vanished in mid-change: nothing from before is used again. */
void meta_start_afresh(void);

/* Held across fork, and while threads are being stopped so that none stops inside. */
void meta_lock(void);
void meta_unlock(void);
