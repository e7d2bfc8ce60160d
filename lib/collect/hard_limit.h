/* HEAP_HARD_LIMIT. Bytes are reserved while they are being taken, so that two threads cannot both have the
 * last of the room. A thread cache is filled if one slot fits, and its other slots are the only excess. */
#pragma once

#include "collect/collector.h"

ALWAYS_INLINE bool hard_limit_has_room(size_t bytes) {
  size_t limit_bytes = collector.options.heap_hard_limit_bytes;
  return LIKELY(!limit_bytes) || bytes <= saturating_sub(limit_bytes, heap_used_bytes());
}

/* The limit may be set or lifted during a reservation, so the thread notes whether it has made one. */
extern HIDDEN THREAD_LOCAL size_t hard_limit_own_bytes;

/* After a reservation, once the bytes have been taken or not. */
ALWAYS_INLINE void hard_limit_settle(size_t bytes) {
  if (LIKELY(!hard_limit_own_bytes)) return;
  bytes = min_size(bytes, hard_limit_own_bytes);
  hard_limit_own_bytes -= bytes;
  atomic_fetch_sub(&collector.reserved_bytes, bytes);
}

ALWAYS_INLINE bool hard_limit_reserve(size_t bytes) {
  if (LIKELY(!collector.options.heap_hard_limit_bytes) || !bytes) return true;
  if (!hard_limit_has_room(bytes)) return false;
  hard_limit_own_bytes += bytes;
  if (hard_limit_has_room(atomic_fetch_add(&collector.reserved_bytes, bytes) + bytes)) return true;
  hard_limit_settle(bytes);
  return false;
}
