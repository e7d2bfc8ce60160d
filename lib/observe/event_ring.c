/* A ring with many producers and one consumer. A producer claims a number, fills that slot and publishes it.
 *
 * NEVER-WAITS: a producer waits for nobody, so it may run with the world stopped. One that is stopped between
 *   claiming and publishing holds up only the consumer.
 * SLOT-FREE: a number is claimed only while it is less than a whole ring ahead of `removed`.
 * PAUSES-LAST: the last quarter of the ring is for pauses, and those that still do not fit are tallied, so
 *   that their count, sum, longest and histogram stay exact. */
#include "observe/event_ring.h"

#include "collect/collector.h"

#include <string.h>

static void drop(struct dropped_events *dropped, const struct event *event) {
  if (event->is_pause) {
    ADD_RELAXED(&dropped->pauses[timeline_bucket(event->values[0])], 1);
    ADD_RELAXED(&dropped->pause_total_ns, event->values[0]);
    counter_raise(&dropped->pause_max_ns, event->values[0]);
  }
  /* Last, since the consumer reads the tally again when this has changed. */
  atomic_fetch_add(&dropped->all, 1);
}

size_t event_ring_add(struct event_ring *ring, struct event event) {
  size_t room = event.is_pause ? EVENT_RING_SLOTS : EVENT_RING_SLOTS / 4 * 3;
  uint64_t number = LOAD_RELAXED(&ring->added);
  size_t waiting = 0;
  do {
    /* Acquire: the consumer has finished with the slot (SLOT-FREE). A stale number fails the exchange. */
    waiting = saturating_sub(number, LOAD_ACQUIRE(&ring->removed));
    if (waiting >= room) {
      drop(&ring->dropped, &event);
      return 0;
    }
  } while (!atomic_compare_exchange_weak(&ring->added, &number, number + 1));
  ring->slots[number % EVENT_RING_SLOTS].event = event;
  STORE_RELEASE(&ring->slots[number % EVENT_RING_SLOTS].published, number + 1);
  return waiting + 1;
}

const struct event *event_ring_peek(struct event_ring *ring, size_t index) {
  uint64_t number = LOAD_RELAXED(&ring->removed) + index;
  bool published = LOAD_ACQUIRE(&ring->slots[number % EVENT_RING_SLOTS].published) == number + 1;
  return published ? &ring->slots[number % EVENT_RING_SLOTS].event : NULL;
}

void event_ring_remove(struct event_ring *ring, size_t count) {
  STORE_RELEASE(&ring->removed, LOAD_RELAXED(&ring->removed) + count);
}

/* Numbers go on, so no old slot can pass for a new one. */
void event_ring_clear(struct event_ring *ring) {
  STORE_RELAXED(&ring->removed, LOAD_RELAXED(&ring->added));
  memset(&ring->dropped, 0, sizeof ring->dropped);
}
