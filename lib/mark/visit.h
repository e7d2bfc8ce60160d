/* Visits: scanning what is marked and not yet scanned in the spans that a marker takes from its queue.
 *
 * A marker visits several spans at once, in turns. Each turn scans what the last one found and prefetched, so
 * one span's wait for memory overlaps the work on the others. A visit that is alone, or whose blocks lead on
 * to much of its span, goes on to its end in one turn. The marker is in a stint. */
#pragma once

#include "mark/queue.h"

ALWAYS_INLINE bool visits_have_room(const struct marker *marker) {
  return marker->open_visits != low_bits(MARKER_VISITS);
}

/* There is room. A large span is dealt with at once. */
void visits_add(struct marker *marker, struct span *span);

/* Gives each visit a turn, and ends those that have nothing left. */
void visits_advance(struct marker *marker);
