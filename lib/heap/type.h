/* Types: where the pointers in a block lie. Each slot of a typed or uncollectable span has the id of one.
 *
 * TYPE-BEFORE-POINTERS: a block is zeroed, then given its type, and only then given to the host. A marker may
 * still read the id of the slot's last block. It then misses only pointers that are stored after its reading,
 * like any other scan, and the tracker or the barrier reports those. A rescan reads the id afresh.
 * TYPE-STAYS: a type is complete before its id is known, and never changes or ends. So any id can be used. */
#pragma once

#include "base/bits.h"

typedef uint16_t type_id;

enum {
  TYPE_POINTER_FREE, /* also that of a slot that has had no block yet */
  TYPE_CONSERVATIVE,
  TYPE_CUSTOM, /* see mark/custom.h */
  TYPE_FIRST_BITMAP,
  TYPE_LIMIT = TYPE_FIRST_BITMAP + 65000,
};

#define TYPE_MOST_BYTES MIB

/* A bitmap that is repeated from the start of a block to its end. */
struct type {
  uint32_t words;        /* of one element */
  uint32_t period_words; /* of `bits`, which holds as many short elements as fit in 64 */
  type_id id;
  type_id next_by_hash;
  uint64_t bits[];
};

/* In chunks, so that it grows without moving. */
enum { TYPES_PER_CHUNK = 512 };
extern HIDDEN const struct type **type_chunks[TYPE_LIMIT / TYPES_PER_CHUNK + 1];

/* The id is that of a bitmap. */
ALWAYS_INLINE const struct type *type_at(type_id id) {
  return type_chunks[id / TYPES_PER_CHUNK][id % TYPES_PER_CHUNK];
}

/* One more than the highest id so far. */
extern HIDDEN _Atomic unsigned type_count;

/* The one type with this layout. `bytes` is a multiple of 8, from 8 to TYPE_MOST_BYTES; bits beyond are
 * ignored. Returns its id, or TYPE_LIMIT if memory or ids are short. */
type_id type_intern(size_t bytes, const uint64_t *bitmap);
