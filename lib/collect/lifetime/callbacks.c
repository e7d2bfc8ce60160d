/* Finalizers and cleanups: registering them, and the queues in which they wait to be run. */
#include "collect/collector.h"
#include "collect/lifetime/notes.h"
#include "collect/schedule.h"

_Atomic uint32_t lifetime_pending[CALLBACK_QUEUES];

/* Guarded by the lock of the notes. */
static struct {
  note_id oldest[CALLBACK_QUEUES], newest[CALLBACK_QUEUES];
  uint32_t last_serial;
} callbacks;

static struct tie *place_in_queue(note_id id) {
  return &note_at(id)->ties[TIE_HOLDER];
}

void callback_queue(struct note *note) {
  if (note->kind == NOTE_CLEANUP) note_tie(note, TIE_TARGET, 0);
  note_id *newest = &callbacks.newest[note->queue];
  note->stage = CALLBACK_QUEUED;
  note->ties[TIE_HOLDER].previous = *newest;
  *(*newest ? &place_in_queue(*newest)->next : &callbacks.oldest[note->queue]) = note->id;
  *newest = note->id;
  ADD_RELAXED(&lifetime_pending[note->queue], 1);
}

void callback_drop(struct note *note) {
  shade_out(LOAD_RELAXED(&note->value));
  if (note->stage == CALLBACK_QUEUED) {
    struct tie place = note->ties[TIE_HOLDER];
    *(place.previous ? &place_in_queue(place.previous)->next : &callbacks.oldest[note->queue]) = place.next;
    *(place.next ? &place_in_queue(place.next)->previous : &callbacks.newest[note->queue]) = place.previous;
    SUB_RELAXED(&lifetime_pending[note->queue], 1);
  }
  note_destroy(note);
}

void callbacks_announce(void) {
  if (LOAD_RELAXED(&lifetime_pending[QUEUE_NATIVE])) os_futex_wake_all(&lifetime_pending[QUEUE_NATIVE]);
}

static struct note *create_callback(enum note_kind kind, uintptr_t block) {
  struct note *note = note_create(kind);
  if (!note || note_tie(note, TIE_TARGET, block)) return note;
  note_destroy(note);
  return NULL;
}

static struct note *find_finalizer(uintptr_t block) {
  for (uint32_t tie = ties_first(block); tie; tie = tie_at(tie)->next) {
    struct note *note = tie_note(tie);
    if (note->kind == NOTE_FINALIZER && note->stage != CALLBACK_QUEUED) return note;
  }
  return NULL;
}

enum lifetime_result lifetime_set_finalizer(void *block, struct finalizer finalizer,
                                            finalizer_function **old_function, void **old_data) {
  bool is_block = block && lifetime_block_of(block) == (uintptr_t)block;
  notes_enter();
  struct note *note = is_block ? find_finalizer((uintptr_t)block) : NULL;
  void *data = note ? LOAD_RELAXED(&note->value) : NULL;
  shade_out(data);
  if (old_function) *old_function = note ? note->finalize : NULL;
  if (old_data) *old_data = data;
  if (!note && is_block && finalizer.function) note = create_callback(NOTE_FINALIZER, (uintptr_t)block);
  if (note && finalizer.function) {
    note->finalize = finalizer.function;
    note->order = (uint8_t)finalizer.order;
    note->queue = (uint8_t)finalizer.queue;
    STORE_RELAXED(&note->value, finalizer.data);
    note_renew(note);
  } else if (note) {
    callback_drop(note);
  }
  notes_leave();
  heap_keep_alive(block);
  if (!is_block) return LIFETIME_NOT_A_BLOCK;
  return note || !finalizer.function ? LIFETIME_DONE : LIFETIME_NO_MEMORY;
}

uint64_t lifetime_add_cleanup(const void *address, void (*function)(void *), void *argument) {
  uint64_t id = 0;
  notes_enter();
  struct note *note = create_callback(NOTE_CLEANUP, lifetime_block_of(address));
  if (note) {
    note->clean_up = function;
    note->serial = ++callbacks.last_serial;
    STORE_RELAXED(&note->value, argument);
    id = (uint64_t)note->id << 32 | note->serial;
  }
  notes_leave();
  heap_keep_alive(address);
  return id;
}

bool lifetime_cancel_cleanup(uint64_t id) {
  notes_enter();
  struct note *note = note_at((note_id)(id >> 32));
  bool found = note && note->kind == NOTE_CLEANUP && note->serial == (uint32_t)id;
  if (found) callback_drop(note);
  notes_leave();
  return found;
}

bool lifetime_run_one(enum callback_queue queue) {
  if (!LOAD_RELAXED(&lifetime_pending[queue])) return false;
  notes_enter();
  struct note *note = note_at(callbacks.oldest[queue]);
  if (!note) {
    notes_leave();
    return false;
  }
  void *block = (void *)note->ties[TIE_TARGET].block;
  void *argument = LOAD_RELAXED(&note->value);
  finalizer_function *finalize = note->finalize;
  void (*clean_up)(void *) = note->clean_up;
  shade_out(block);
  callback_drop(note);
  notes_leave();
  if (block)
    finalize(block, argument);
  else
    clean_up(argument);
  /* The finalizers of what the block points to must wait until this one has returned. */
  heap_keep_alive(block);
  return true;
}

/* All stay flagged: some may not have been shaded yet. */
static bool queue_finalizer(struct note_walk *walk, struct note *note) {
  if (note->kind == NOTE_FINALIZER && note->stage != CALLBACK_QUEUED &&
      note->queue == *(enum callback_queue *)walk->context)
    callback_queue(note);
  return true;
}

void lifetime_queue_all(enum callback_queue queue) {
  collector_enter();
  /* DEAD-STAYS-DEAD. No last stop comes while this lock is held. */
  for (lifetime_lock_links(); atomic_load(&lifetimes.phase) >= PHASE_CLEARING; lifetime_lock_links()) {
    lifetime_unlock_links();
    schedule_wait(NO_TIME_LIMIT);
  }
  notes_walk(FAMILY_CALLBACKS, WALK_ALL, &(struct note_walk){.visit = queue_finalizer, .context = &queue});
  lifetime_unlock_links();
  collector_leave();
  callbacks_announce();
}
