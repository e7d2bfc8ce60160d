/* Links: slots of the program's that are cleared in place when their target dies. */
#include "collect/dirty.h"
#include "collect/lifetime/notes.h"
#include "heap/heap.h"

static struct lock links_lock;

void lifetime_lock_links(void) {
  lock_take(&links_lock, RANK_LINKS);
}

void lifetime_unlock_links(void) {
  lock_release(&links_lock, RANK_LINKS);
}

void link_drop(struct note *note) {
  index_remove(note);
  note_destroy(note);
}

void link_clear(struct note *note) {
  void **slot = LOAD_RELAXED(&note->pointer);
  /* The thread that runs a cycle can take no fault. */
  if (note->ties[TIE_HOLDER].block) dirty_will_write((struct range){(uintptr_t)slot, (uintptr_t)(slot + 1)});
  __atomic_store_n(slot, NULL, __ATOMIC_RELAXED);
  link_drop(note);
}

static enum note_kind kind_for(enum link_length length) {
  return length == LINK_LONG ? NOTE_LONG_LINK : NOTE_SHORT_LINK;
}

static enum lifetime_result add(void **slot, uintptr_t target, enum note_kind kind) {
  struct note *note = index_find(kind, slot);
  if (note) {
    note_renew(note);
    return note_tie(note, TIE_TARGET, target) ? LIFETIME_DUPLICATE : LIFETIME_NO_MEMORY;
  }
  note = index_prepare() ? note_create(kind) : NULL;
  if (!note) return LIFETIME_NO_MEMORY;
  if (!note_tie(note, TIE_TARGET, target) || !note_tie(note, TIE_HOLDER, lifetime_block_of(slot))) {
    note_destroy(note);
    return LIFETIME_NO_MEMORY;
  }
  STORE_RELAXED(&note->pointer, slot);
  index_add(note);
  return LIFETIME_DONE;
}

enum lifetime_result lifetime_add_link(void **slot, const void *target, enum link_length length) {
  notes_enter();
  enum lifetime_result result = add(slot, lifetime_block_of(target), kind_for(length));
  notes_leave();
  heap_keep_alive(slot);
  heap_keep_alive(target);
  return result;
}

static enum lifetime_result move(void **from, void **to, enum note_kind kind) {
  struct note *note = index_find(kind, from);
  if (!note) return LIFETIME_NOT_FOUND;
  if (from == to) return LIFETIME_DONE;
  if (index_find(kind, to)) return LIFETIME_DUPLICATE;
  note_renew(note);
  if (!note_tie(note, TIE_HOLDER, lifetime_block_of(to))) return LIFETIME_NO_MEMORY;
  index_remove(note);
  STORE_RELAXED(&note->pointer, to);
  index_add(note);
  return LIFETIME_DONE;
}

enum lifetime_result lifetime_move_link(void **from, void **to, enum link_length length) {
  notes_enter();
  enum lifetime_result result = move(from, to, kind_for(length));
  notes_leave();
  heap_keep_alive(to);
  return result;
}

bool lifetime_remove_link(void **slot, enum link_length length) {
  notes_enter();
  struct note *note = index_find(kind_for(length), slot);
  if (note) link_drop(note);
  notes_leave();
  return note;
}
