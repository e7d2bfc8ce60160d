/* Ties: finding a block's notes through its span, and what becomes of them when the program frees it. */
#include "collect/lifetime/notes.h"
#include "heap/block.h"
#include "os/meta.h"

enum { MOST_GROUPS = 64 };
#define GROUP_BYTES (64 * sizeof(uint32_t))

/* For each 64 slots of which some are watched, the first tie of each. Only as long as the span needs. */
struct span_notes {
  uint32_t *groups[MOST_GROUPS];
};

struct place {
  struct span *span;
  size_t slot;
};

static struct place place_of(uintptr_t block) {
  struct span *span = heap_span_at(block);
  return (struct place){span, span_slot_of(span, block)};
}

uintptr_t lifetime_block_of(const void *pointer) {
  return heap_block_at(lifetime_address_of(pointer)).start;
}

bool lifetime_is_live(uintptr_t block) {
  if (!block) return true;
  struct place place = place_of(block);
  return span_is_live(place.span, place.slot);
}

static size_t groups_bytes(const struct span *span) {
  return size_classes[span->size_class].mark_words * sizeof(uint32_t *);
}

/* NULL if no slot near it is watched. */
static uint32_t *head_of(struct place place) {
  const struct span_notes *notes = LOAD_RELAXED(&place.span->notes);
  uint32_t *group = notes ? notes->groups[place.slot / 64] : NULL;
  return group ? &group[place.slot % 64] : NULL;
}

uint32_t ties_first(uintptr_t block) {
  const uint32_t *head = head_of(place_of(block));
  return head ? *head : 0;
}

/* For a slot that has no ties. */
static void free_unused_heads(struct place place) {
  struct span_notes *notes = LOAD_RELAXED(&place.span->notes);
  uint64_t watched = states_equal(&place.span->states[align_down(place.slot, 64)], SLOT_WATCHED);
  if (!notes || watched & ~bit_at(place.slot)) return;
  meta_free(notes->groups[place.slot / 64], GROUP_BYTES);
  notes->groups[place.slot / 64] = NULL;
  for (size_t i = 0; i < size_classes[place.span->size_class].mark_words; i++)
    if (notes->groups[i]) return;
  STORE_RELAXED(&place.span->notes, NULL);
  meta_free(notes, groups_bytes(place.span));
}

/* Changes nothing if memory is short. */
static bool watch(struct place place) {
  if (!LOAD_RELAXED(&place.span->notes))
    STORE_RELEASE(&place.span->notes, meta_alloc(groups_bytes(place.span)));
  struct span_notes *notes = LOAD_RELAXED(&place.span->notes);
  if (notes && !head_of(place)) notes->groups[place.slot / 64] = meta_alloc(GROUP_BYTES);
  if (!head_of(place)) {
    free_unused_heads(place);
    return false;
  }
  /* A sweep may be changing the state too. */
  if (!*head_of(place) && atomic_exchange(&place.span->states[place.slot], SLOT_WATCHED) == SLOT_PROBATION)
    SUB_RELAXED(&heap.probation_bytes, span_block_bytes(place.span));
  return true;
}

/* Where its mark will not speak for the block, it must pass for new with the sweep that is under way. */
static void unwatch(struct place place, const struct note *note) {
  bool mark_counts = LOAD_RELAXED(&lifetimes.phase) == PHASE_MARKING || note_is_judged(note);
  free_unused_heads(place);
  /* Last: from here on another thread can free the block without the lock, and its span may go. */
  STORE_RELEASE(&place.span->states[place.slot], mark_counts ? SLOT_OLD : LOAD_RELAXED(&heap.epoch));
}

static void untie(struct note *note, struct tie *tie) {
  struct place place = place_of(tie->block);
  *(tie->previous ? &tie_at(tie->previous)->next : head_of(place)) = tie->next;
  if (tie->next) tie_at(tie->next)->previous = tie->previous;
  if (!tie->previous && !tie->next) unwatch(place, note);
  *tie = (struct tie){0};
}

bool note_tie(struct note *note, enum tie_side side, uintptr_t block) {
  struct tie *tie = &note->ties[side];
  if (tie->block == block) return true;
  if (block && !watch(place_of(block))) return false;
  if (tie->block) untie(note, tie);
  if (!block) return true;
  uint32_t *head = head_of(place_of(block));
  *tie = (struct tie){.block = block, .next = *head};
  *head = 2 * note->id + side;
  if (tie->next) tie_at(tie->next)->previous = *head;
  /* Its state no longer shows that it is new. */
  barrier_shade((const void *)block);
  return true;
}

static void end_tie(struct note *note, enum tie_side side) {
  if (note->kind == NOTE_FINALIZER)
    callback_drop(note);
  else if (note->kind == NOTE_CLEANUP)
    callback_queue(note);
  else if (note->kind == NOTE_WEAK || note->kind == NOTE_EPHEMERON)
    (side == TIE_TARGET ? handle_clear : handle_drop)(note);
  else if (note->kind == NOTE_POOL)
    note_destroy(note);
  else
    (side == TIE_TARGET ? link_clear : link_drop)(note);
}

void lifetime_before_free(const void *block) {
  bool queued = false;
  notes_enter();
  for (uint32_t tie = 0; (tie = ties_first((uintptr_t)block));) {
    queued |= tie_note(tie)->kind == NOTE_CLEANUP;
    end_tie(tie_note(tie), tie % 2);
  }
  notes_leave();
  if (queued) callbacks_announce();
}

void lifetime_after_move(const void *from, const void *to) {
  notes_enter();
  for (uint32_t tie = ties_first((uintptr_t)from), next = 0; tie; tie = next) {
    struct note *note = tie_note(tie);
    next = tie_at(tie)->next;
    if (note->kind != NOTE_FINALIZER && note->kind != NOTE_CLEANUP) continue;
    note_renew(note);
    /* Better that it never runs than that it runs while the data are in use. */
    if (!note_tie(note, TIE_TARGET, (uintptr_t)to)) callback_drop(note);
  }
  notes_leave();
}
