/* Weak pointers and ephemerons, and the notes of pools.
 *
 * READ-TWICE: a reader takes no lock. It loads the pointer, shades it, looks at the phase, and loads it
 *   again. A last stop that comes after the shading finds the block marked, through the barrier or the
 *   reader's registers. One that came before has either left the phase at PHASE_CLEARING, or been followed by
 *   the clearing of the note. */
#include "collect/lifetime/notes.h"
#include "heap/heap.h"

void handle_clear(struct note *note) {
  if (note->kind == NOTE_WEAK && LOAD_RELAXED(&note->pointer)) index_remove(note);
  STORE_RELAXED(&note->pointer, NULL);
  STORE_RELAXED(&note->value, NULL);
  note_tie(note, TIE_TARGET, 0);
}

void handle_drop(struct note *note) {
  if (note->kind == NOTE_EPHEMERON) SUB_RELAXED(&lifetimes.ephemerons, 1);
  handle_clear(note);
  note_destroy(note);
}

/* Later marks would not do: they include what only finalizers can reach. */
static void clear_if_dead(struct note *note) {
  if (LOAD_RELAXED(&lifetimes.phase) == PHASE_CLEARING && note_has_lost(note, TIE_TARGET)) handle_clear(note);
}

static struct note *create(enum note_kind kind, const void *pointer, struct handle *handle) {
  struct note *note = note_create(kind);
  if (!note) return NULL;
  if (!note_tie(note, TIE_TARGET, lifetime_block_of(pointer)) ||
      !note_tie(note, TIE_HOLDER, (uintptr_t)handle)) {
    note_destroy(note);
    return NULL;
  }
  STORE_RELAXED(&note->pointer, (void *)pointer);
  handle->note = note;
  return note;
}

/* The handle may have been unreachable. A renewed note keeps it from the sweep, and it points to no block. */
static struct handle *find_weak(const void *pointer) {
  struct note *note = index_find(NOTE_WEAK, pointer);
  if (!note) return NULL;
  note_renew(note);
  shade_out((const void *)note->ties[TIE_HOLDER].block);
  return (struct handle *)note->ties[TIE_HOLDER].block;
}

struct handle *lifetime_find_weak(const void *pointer) {
  notes_enter();
  struct handle *handle = find_weak(pointer);
  notes_leave();
  heap_keep_alive(pointer);
  return handle;
}

struct handle *lifetime_make_weak(const void *pointer, struct handle *fresh) {
  notes_enter();
  struct handle *handle = find_weak(pointer);
  if (!handle && index_prepare() && create(NOTE_WEAK, pointer, fresh)) {
    index_add(fresh->note);
    handle = fresh;
  }
  notes_leave();
  heap_keep_alive(pointer);
  return handle;
}

bool lifetime_make_ephemeron(const void *key, void *value, struct handle *fresh) {
  notes_enter();
  struct note *note = create(NOTE_EPHEMERON, key, fresh);
  if (note) {
    STORE_RELAXED(&note->value, value);
    ADD_RELAXED(&lifetimes.ephemerons, 1);
  }
  notes_leave();
  heap_keep_alive(key);
  heap_keep_alive(fresh);
  return note;
}

bool lifetime_set_value(const struct handle *ephemeron, void *value) {
  struct note *note = ephemeron->note;
  notes_enter();
  clear_if_dead(note);
  bool has_key = LOAD_RELAXED(&note->pointer);
  if (has_key) {
    STORE_RELEASE(&note->value, value);
    note_renew(note);
  }
  notes_leave();
  heap_keep_alive(ephemeron);
  return has_key;
}

static NOINLINE void *read_slowly(struct note *note, void *_Atomic *field) {
  notes_enter();
  clear_if_dead(note);
  void *pointer = LOAD_RELAXED(field);
  shade_out(pointer);
  notes_leave();
  return pointer;
}

/* READ-TWICE. */
ALWAYS_INLINE void *read_field(const struct handle *handle, void *_Atomic *field) {
  void *pointer = LOAD_ACQUIRE(field);
  shade_out(pointer);
  if (UNLIKELY(LOAD_ACQUIRE(&lifetimes.phase) == PHASE_CLEARING || LOAD_ACQUIRE(field) != pointer))
    pointer = read_slowly(handle->note, field);
  heap_keep_alive(handle);
  return pointer;
}

void *lifetime_read_target(const struct handle *handle) {
  return read_field(handle, &handle->note->pointer);
}

void *lifetime_read_value(const struct handle *ephemeron) {
  return read_field(ephemeron, &ephemeron->note->value);
}

uintptr_t ephemeron_live_value(const struct note *note) {
  if (note->kind != NOTE_EPHEMERON) return 0;
  lifetimes.ephemeron_steps++;
  bool live =
      lifetime_is_live(note->ties[TIE_TARGET].block) && lifetime_is_live(note->ties[TIE_HOLDER].block);
  return live ? lifetime_address_of(LOAD_RELAXED(&note->value)) : 0;
}

bool lifetime_add_pool(struct pool_shard *shards) {
  notes_enter();
  struct note *note = note_create(NOTE_POOL);
  bool added = note && note_tie(note, TIE_HOLDER, (uintptr_t)shards);
  if (note && !added) note_destroy(note);
  notes_leave();
  heap_keep_alive(shards);
  return added;
}
