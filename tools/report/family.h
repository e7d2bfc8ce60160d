/* Keeps a leak from being counted twice: in two dumps of one process, or in a parent and the child it forked.
 */
#pragma once

#include "dump.h"

bool family_is_earlier(const struct dump *dump, const struct dump *other);

/* Frees and removes the dumps that a later one of the same process supersedes, and returns how many remain.
 * Those are put in the order in which they were written. */
size_t family_keep_latest(struct dump **dumps, size_t count);

/* Sets `reported_elsewhere` on each inherited leak that another of the dumps reports. */
void family_drop_repeats(struct dump *const *dumps, size_t count);
