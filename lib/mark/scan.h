/* Scanning: the steps of which marking consists. The marker is in a stint. */
#pragma once

#include "mark/queue.h"
#include "os/self.h"

/* Scans what is marked and not yet scanned in a span that was taken from a queue. */
void scan_span(struct marker *marker, struct span *span);

/* Jobs of each kind. What scan_root cannot read becomes an awkward job. */
void scan_heap(struct marker *marker, struct range range);
void scan_big_block(struct marker *marker, struct range range);
void scan_root(struct marker *marker, struct job job);

/* Reads a root whatever its protection. What it still cannot read is postponed, or with the world stopped
 * raises doubt. */
void scan_awkward_root(struct marker *marker, struct job job, struct self *self, bool stopped);
