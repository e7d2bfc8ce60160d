/* Finalizers, cleanups, weak pointers, ephemerons and links, for gleaner.h and for libgc's interface.
 * notes.h has the protocol. These are for host threads, and none allocates from the heap. */
#pragma once

#include "mark/sieve.h"

enum lifetime_result {
  LIFETIME_DONE,
  LIFETIME_NO_MEMORY,
  LIFETIME_NOT_A_BLOCK,
  LIFETIME_DUPLICATE,
  LIFETIME_NOT_FOUND,
};

/* A pointer without its tag. */
ALWAYS_INLINE uintptr_t lifetime_address_of(const void *pointer) {
  return (uintptr_t)pointer & low_bits(ADDRESS_BITS);
}

/* The start of the held block that an address points into, or 0. */
uintptr_t lifetime_block_of(const void *pointer);

/* Before a block whose state is SLOT_WATCHED is freed. Its finalizer is dropped, its cleanups are queued and
 * whatever refers to it weakly is cleared. Afterwards it has an ordinary state. */
void lifetime_before_free(const void *block);
/* Before realloc frees such a block: its finalizer and cleanups go to the new one. */
void lifetime_after_move(const void *from, const void *to);

/* Callbacks. */

enum callback_queue { QUEUE_NATIVE, QUEUE_LIBGC, CALLBACK_QUEUES };

enum finalizer_order {
  FINALIZE_ORDERED,     /* after those of all blocks that reach it; never in a cycle, even of one block */
  FINALIZE_IGNORE_SELF, /* likewise, but the block's pointers into itself do not count */
  FINALIZE_UNORDERED,   /* it holds back no other but those of the next kind */
  FINALIZE_UNREACHED,   /* as unordered, but only once no other finalizer that is due can reach the block */
};

typedef void finalizer_function(void *block, void *data);

struct finalizer {
  finalizer_function *function; /* NULL removes the finalizer */
  void *data;                   /* a root until the finalizer has run */
  enum finalizer_order order;
  enum callback_queue queue;
};

/* Replaces the finalizer of the block that starts at `block`. The old function and data, or NULLs, are stored
 * before any cycle can see the new one; either place may be NULL. One that is queued is no longer the
 * block's. */
enum lifetime_result lifetime_set_finalizer(void *block, struct finalizer finalizer,
                                            finalizer_function **old_function, void **old_data);

/* The address is in a held block. Returns an id, with which the cleanup can be cancelled until it begins to
 * run, or 0 if memory is short. */
uint64_t lifetime_add_cleanup(const void *address, void (*function)(void *), void *argument);
bool lifetime_cancel_cleanup(uint64_t id);

/* How many callbacks wait in each queue. That of QUEUE_NATIVE is a futex too, woken after it has risen. */
extern HIDDEN _Atomic uint32_t lifetime_pending[CALLBACK_QUEUES];

/* Runs the oldest callback of a queue on this thread, with no lock held; it may jump out. False if there is
 * none. */
bool lifetime_run_one(enum callback_queue queue);

/* Queues all finalizers that belong to a queue, whether or not their blocks can be reached. */
void lifetime_queue_all(enum callback_queue queue);

/* Weak pointers and ephemerons. A handle is a pointer-free block, and its note ends with it. */

struct handle {
  struct note *note;
};

/* The handle that a pointer has, or NULL. */
struct handle *lifetime_find_weak(const void *pointer);
/* The same, but a pointer that has none gets `fresh`. NULL if memory is short. */
struct handle *lifetime_make_weak(const void *pointer, struct handle *fresh);
/* False if memory is short. */
bool lifetime_make_ephemeron(const void *key, void *value, struct handle *fresh);
/* False if the key has died. */
bool lifetime_set_value(const struct handle *ephemeron, void *value);

/* A weak pointer's target or an ephemeron's key, and an ephemeron's value. NULL once cleared. */
void *lifetime_read_target(const struct handle *handle);
void *lifetime_read_value(const struct handle *ephemeron);

/* Pools. A cycle begins by moving each `recent` to `old`. */

enum { POOL_SHARDS = 16 };

struct pool_shard {
  CACHE_ALIGNED struct pool_segment *_Atomic recent, *_Atomic old;
  _Atomic bool busy;
};

/* `shards` is the start of a block. False if memory is short. */
bool lifetime_add_pool(struct pool_shard *shards);

/* Links: slots that are set to NULL in the last stop of the cycle that finds their target unreachable. A long
 * link waits until no finalizer can reach the target either. A slot can have one of each length. Its value is
 * never read, it may lie in a block, and a target outside the heap never dies. */

enum link_length { LINK_SHORT, LINK_LONG };

/* With LIFETIME_DUPLICATE the target has been replaced. */
enum lifetime_result lifetime_add_link(void **slot, const void *target, enum link_length length);
enum lifetime_result lifetime_move_link(void **from, void **to, enum link_length length);
bool lifetime_remove_link(void **slot, enum link_length length);

/* For tests. */
struct lifetime_counts {
  size_t notes, table_bytes;
  uint64_t ephemeron_steps; /* how often marking has looked at an ephemeron */
};

struct lifetime_counts lifetime_count(void);
