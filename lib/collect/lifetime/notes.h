/* Notes: what the program has asked to happen at a block's death. They lie in gleaner's own memory, so they
 * keep nothing alive unless phases.c shades it. A note is tied to at most two blocks: its target, and the
 * holder with which it ends. One lock guards all of this, and no thread is stopped while it holds that.
 *
 * TIED-IS-WATCHED: a block has the state SLOT_WATCHED just while a note is tied to it. It is then not swept,
 *   and free comes here first. So a note never outlives its block, and never meets the address's next user.
 * FLAGGED: a note that is made or changed during marking is flagged, and flagged notes are looked at before
 *   every drain, the last stop's too.
 * JUDGED: from the last stop until sweeping begins, the marks say which blocks were reachable at that stop.
 *   That holds for the blocks of older notes only. A note that is made or renewed after it waits a cycle.
 * DEAD-STAYS-DEAD: the program gets no pointer to a block that was unreachable at the last stop, until all
 *   that the block reaches has been marked. Links are cleared in the stop, a reader of a weak pointer judges
 *   its note first, and finalizers are queued last. So such blocks can be traced with the world running.
 * SHADE-OUT: a pointer that goes from a note to the program is shaded, since under the barrier its stack is
 *   not scanned again. So is the argument of a callback that ends: the program may have kept a copy. */
#pragma once

#include "collect/barrier.h"
#include "collect/lifetime/lifetime.h"
#include "collect/lifetime/phases.h"

enum note_kind {
  NOTE_UNUSED,
  NOTE_FINALIZER,
  NOTE_CLEANUP,
  NOTE_WEAK,
  NOTE_EPHEMERON,
  NOTE_SHORT_LINK,
  NOTE_LONG_LINK,
  NOTE_POOL,
};

/* Kinds that a cycle treats together are stored together. */
enum note_family { FAMILY_CALLBACKS, FAMILY_HANDLES, FAMILY_LINKS, FAMILY_POOLS, NOTE_FAMILIES };

enum tie_side { TIE_TARGET, TIE_HOLDER };
enum callback_stage { CALLBACK_WAITING, CALLBACK_DUE, CALLBACK_QUEUED };

typedef uint32_t note_id; /* never 0 */

/* One of a block's list. A tie's id is twice its note's, plus its side. */
struct tie {
  uintptr_t block; /* 0 if it is loose */
  uint32_t next, previous;
};

struct note {
  uint8_t kind;
  uint8_t order, queue, stage; /* of a callback */
  note_id id;
  uint32_t renewed; /* how many cycles had been judged by then */
  union {
    note_id next_in_bucket;
    uint32_t serial; /* of a cleanup */
  };
  struct tie ties[2]; /* a callback has no holder, and keeps its place in a queue there */
  union {
    void *_Atomic pointer; /* a target or key, which is read without the lock; or a link's slot */
    finalizer_function *finalize;
    void (*clean_up)(void *);
  };
  void *_Atomic value; /* an ephemeron's, read without the lock; or a callback's argument */
};

enum lifetime_phase {
  PHASE_IDLE,
  PHASE_MARKING,
  PHASE_CLEARING, /* after the last stop, while some weak pointers may still lead to dead blocks */
  PHASE_TRACING,  /* from then until sweeping may begin */
};

/* Written under the lock. */
struct lifetimes {
  _Atomic enum lifetime_phase phase;
  _Atomic size_t ephemerons;
  uint32_t judged_cycles;
  uint64_t ephemeron_steps;
};

extern HIDDEN struct lifetimes lifetimes;

/* SHADE-OUT. */
ALWAYS_INLINE void shade_out(const void *pointer) {
  barrier_shade((const void *)lifetime_address_of(pointer));
  atomic_signal_fence(memory_order_seq_cst);
}

/* The lock, for a host thread. */
void notes_enter(void);
void notes_leave(void);

/* All below need the lock, but for notes_walk, notes_trim and callbacks_announce. */

/* Zeroed, renewed and loose. NULL if memory is short. */
struct note *note_create(enum note_kind kind);
/* Unties it. It is in no queue, and not in the index. */
void note_destroy(struct note *note);
/* NULL unless there is such a note. */
struct note *note_at(note_id id);
size_t notes_count(void);

/* For a note that the program has just changed or been given (FLAGGED, JUDGED). */
void note_renew(struct note *note);

ALWAYS_INLINE bool note_is_judged(const struct note *note) {
  return LOAD_RELAXED(&lifetimes.phase) >= PHASE_CLEARING && note->renewed != lifetimes.judged_cycles;
}

/* Flags every note of a family, or none. */
void notes_flag_all(enum note_family family, bool flag);

enum { WALK_STEP_NOTES = 64 };

/* A walk takes the lock for a few notes at a time, and may miss those that are made meanwhile. */
struct note_walk {
  /* Returns whether the note is to be flagged. It may destroy the note, and then returns false. */
  bool (*visit)(struct note_walk *walk, struct note *note);
  /* Called without the lock for the words that visits have gathered, at most two each. */
  void (*flush)(struct note_walk *walk);
  void *context;
  size_t count;
  uintptr_t words[2 * WALK_STEP_NOTES];
};

enum walk_scope { WALK_ALL, WALK_FLAGGED };
void notes_walk(enum note_family family, enum walk_scope scope, struct note_walk *walk);

/* Returns the memory that holds no note. */
void notes_trim(void);

/* ties.c */

/* Whether a held block has been marked, or needs no mark. 0 stands for memory that never dies. */
bool lifetime_is_live(uintptr_t block);

/* Replaces one side's block, which may be 0. False, with nothing changed, if memory is short. */
bool note_tie(struct note *note, enum tie_side side, uintptr_t block);

/* The id of the first tie of a held block, or 0. */
uint32_t ties_first(uintptr_t block);

ALWAYS_INLINE struct note *tie_note(uint32_t tie) {
  return note_at(tie / 2);
}

ALWAYS_INLINE struct tie *tie_at(uint32_t tie) {
  return &tie_note(tie)->ties[tie % 2];
}

ALWAYS_INLINE bool note_has_lost(const struct note *note, enum tie_side side) {
  return note_is_judged(note) && !lifetime_is_live(note->ties[side].block);
}

/* index.c: weak pointers and links by their `pointer`. */

struct note *index_find(enum note_kind kind, const void *pointer);
/* Makes sure that index_add has a place. False if memory is short. */
bool index_prepare(void);
void index_add(struct note *note);
void index_remove(struct note *note);
void index_trim(void);

/* What each kind does when a block of its note has died. The note is then no longer tied to that block. */

void callback_queue(struct note *note); /* but for a finalizer, which stays tied */
void callback_drop(struct note *note);
void handle_clear(struct note *note);
void handle_drop(struct note *note);
void link_clear(struct note *note);
void link_drop(struct note *note);

/* Without the lock, after callbacks have been queued. */
void callbacks_announce(void);

/* The value of an ephemeron whose key and handle are both live; otherwise 0. */
uintptr_t ephemeron_live_value(const struct note *note);
