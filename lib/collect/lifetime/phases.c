/* What a cycle does with the notes. notes.h has the protocol.
 *
 * During marking the arguments of callbacks and the blocks of queued finalizers are roots, and ephemerons are
 * edges. In the last stop links are cleared. The rest is done before sweeping, with the world running: weak
 * pointers and ephemerons are cleared, what finalizers will see is marked, and callbacks are queued. That
 * marking comes in the stop if a long link leads to an unmarked block, or if it may need a mark procedure.
 *
 * EPHEMERON-EDGE: a marker that first scans a watched block looks at the ephemerons that are tied to it, and
 *   shades the value of each whose other block is marked too. Both markers set their mark before they take
 *   the lock, so the second sees both. So each is looked at twice in a cycle, and once for each change.
 * FINALIZE-IN-ORDER: what an unreachable block with an ordered finalizer points to is marked before any
 *   finalizer is found due. So one is due only if no such block reaches its own. */
#include "collect/lifetime/notes.h"
#include "heap/heap.h"
#include "mark/custom.h"
#include "mark/mark.h"
#include "mark/shade.h"

/* Only the thread that runs a cycle uses these. */
static struct {
  bool pools_aged;  /* by a cycle that was given up */
  bool has_traced;  /* for the finalizers of this cycle */
  bool traced_well; /* and finished */
} cycle;

typedef bool note_visitor(struct note_walk *walk, struct note *note);

static void set_phase(enum lifetime_phase phase) {
  lifetime_lock();
  STORE_RELEASE(&lifetimes.phase, phase);
  lifetime_unlock();
}

static void gather(struct note_walk *walk, uintptr_t word) {
  if (word - heap.base < HEAP_LIMIT_BYTES) walk->words[walk->count++] = word;
}

static void shade_words(struct note_walk *walk) {
  mark_words(walk->context, (struct range){(uintptr_t)walk->words, (uintptr_t)(walk->words + walk->count)});
}

/* What the visits gather is shaded. `context` is the marker if they gather anything. */
static void walk_family(enum note_family family, enum walk_scope scope, note_visitor *visit, void *context) {
  notes_walk(family, scope, &(struct note_walk){.visit = visit, .flush = shade_words, .context = context});
}

/* Marking. */

/* EPHEMERON-EDGE. */
static void follow_ephemerons(struct marker *marker, const struct span *span, size_t word, uint64_t slots) {
  if (!LOAD_RELAXED(&lifetimes.ephemerons)) return;
  slots &= states_equal(&span->states[word * 64], SLOT_WATCHED);
  if (!slots) return;
  lifetime_lock();
  /* The program may have freed some meanwhile, and a large block's address may have a new span. */
  for (slots &= states_equal(&span->states[word * 64], SLOT_WATCHED); slots; slots &= slots - 1) {
    uintptr_t block = span->start + (word * 64 + lowest_bit(slots)) * size_classes[span->size_class].bytes;
    for (uint32_t tie = ties_first(block); tie; tie = tie_at(tie)->next) {
      uintptr_t value = ephemeron_live_value(tie_note(tie));
      if (value) shade_address(marker, value);
    }
  }
  lifetime_unlock();
}

static bool age_pool(struct note_walk *walk, struct note *note) {
  (void)walk;
  struct pool_shard *shards = (struct pool_shard *)note->ties[TIE_HOLDER].block;
  for (size_t i = 0; i < POOL_SHARDS; i++)
    atomic_store(&shards[i].old, atomic_exchange(&shards[i].recent, NULL));
  return false;
}

void lifetime_begin_marking(void) {
  mark_watcher = follow_ephemerons;
  notes_trim();
  if (!cycle.pools_aged) walk_family(FAMILY_POOLS, WALK_ALL, age_pool, NULL);
  cycle.pools_aged = true;
  lifetime_lock();
  STORE_RELAXED(&lifetimes.phase, PHASE_MARKING);
  notes_flag_all(FAMILY_CALLBACKS, true);
  notes_flag_all(FAMILY_HANDLES, false);
  notes_flag_all(FAMILY_LINKS, true);
  lifetime_unlock();
}

static bool gather_callback(struct note_walk *walk, struct note *note) {
  if (note->stage == CALLBACK_DUE) note->stage = CALLBACK_WAITING; /* left by a cycle that was given up */
  gather(walk, lifetime_address_of(LOAD_RELAXED(&note->value)));
  if (note->stage == CALLBACK_QUEUED) gather(walk, note->ties[TIE_TARGET].block);
  return false;
}

/* Its blocks may have been scanned before it was made or changed. */
static bool gather_ephemeron(struct note_walk *walk, struct note *note) {
  gather(walk, ephemeron_live_value(note));
  return false;
}

/* The last stop need only look at the links that stay flagged. */
static bool is_in_doubt(struct note_walk *walk, struct note *note) {
  (void)walk;
  return !lifetime_is_live(note->ties[TIE_TARGET].block);
}

void lifetime_mark_roots(struct marker *marker, bool stopped) {
  walk_family(FAMILY_CALLBACKS, WALK_FLAGGED, gather_callback, marker);
  walk_family(FAMILY_HANDLES, WALK_FLAGGED, gather_ephemeron, marker);
  if (!stopped) walk_family(FAMILY_LINKS, WALK_FLAGGED, is_in_doubt, NULL);
}

/* Marking for finalizers. Each walk leaves flagged only the notes that the next may have to act on. */

static bool clear_handle(struct note_walk *walk, struct note *note) {
  (void)walk;
  if (note_has_lost(note, TIE_TARGET)) handle_clear(note);
  return note_has_lost(note, TIE_HOLDER);
}

static bool is_unreached_finalizer(const struct note *note) {
  return note->kind == NOTE_FINALIZER && note->stage == CALLBACK_WAITING && note_has_lost(note, TIE_TARGET);
}

enum { IGNORES_SELF = 1 };

static void shade_referents(struct note_walk *walk) {
  for (size_t i = 0; i < walk->count; i++) {
    uintptr_t block = walk->words[i] & ~(uintptr_t)IGNORES_SELF;
    const struct span *span = heap_span_at(block);
    size_t slot = span ? span_slot_of(span, block) : 0;
    if (!span || span_is_live(span, slot)) continue;
    /* No other marker is at work, and a block that seems black is not marked. */
    uint64_t disguise = walk->words[i] & IGNORES_SELF ? bit_at(slot) : 0;
    _Atomic uint64_t *scanned = &span_marks(span, slot / 64)->scanned;
    STORE_RELAXED(scanned, LOAD_RELAXED(scanned) | disguise);
    mark_referents(walk->context, block);
    STORE_RELAXED(scanned, LOAD_RELAXED(scanned) & ~disguise);
  }
}

static bool gather_ordered(struct note_walk *walk, struct note *note) {
  if (!note_has_lost(note, TIE_TARGET)) return false;
  if (note->kind == NOTE_FINALIZER && note->order <= FINALIZE_IGNORE_SELF)
    gather(walk, note->ties[TIE_TARGET].block | (note->order == FINALIZE_IGNORE_SELF ? IGNORES_SELF : 0));
  return true;
}

static bool gather_due(struct note_walk *walk, struct note *note) {
  if (!is_unreached_finalizer(note)) return note->stage == CALLBACK_DUE || note->kind == NOTE_CLEANUP;
  note->stage = CALLBACK_DUE;
  gather(walk, note->ties[TIE_TARGET].block);
  return true;
}

static bool gather_due_early(struct note_walk *walk, struct note *note) {
  return note->order == FINALIZE_UNREACHED || gather_due(walk, note);
}

static bool gather_late(struct note_walk *walk, struct note *note) {
  if (is_unreached_finalizer(note)) gather(walk, note->ties[TIE_TARGET].block | IGNORES_SELF);
  return true;
}

static bool trace_step(const struct lifetime_tracer *tracer, enum walk_scope scope, note_visitor *visit,
                       void (*shade)(struct note_walk *walk)) {
  notes_walk(FAMILY_CALLBACKS, scope,
             &(struct note_walk){.visit = visit, .flush = shade, .context = tracer->marker});
  /* With the world running, a drain leaves what only a stop can read. */
  return mark_is_finished(true) || (tracer->drain(tracer->context) && mark_is_finished(true));
}

static void trace_for_finalizers(const struct lifetime_tracer *tracer) {
  if (cycle.has_traced) return;
  cycle.has_traced = true;
  walk_family(FAMILY_HANDLES, WALK_ALL, clear_handle, NULL);
  set_phase(PHASE_TRACING);
  cycle.traced_well = trace_step(tracer, WALK_ALL, gather_ordered, shade_referents) &&
                      trace_step(tracer, WALK_FLAGGED, gather_due_early, shade_words) &&
                      trace_step(tracer, WALK_FLAGGED, gather_late, shade_referents) &&
                      trace_step(tracer, WALK_FLAGGED, gather_due, shade_words) && !queue_is_spoilt();
}

/* The last stop, and after it. */

static bool clear_link(struct note_walk *walk, struct note *note) {
  if (!note_has_lost(note, TIE_TARGET)) return false;
  if (note->kind == NOTE_LONG_LINK && !cycle.has_traced) return *(bool *)walk->context = true;
  link_clear(note);
  return false;
}

bool lifetime_judge(const struct lifetime_tracer *tracer) {
  cycle.pools_aged = cycle.has_traced = false;
  lifetime_lock();
  bool any = notes_count();
  lifetimes.judged_cycles++;
  STORE_RELAXED(&lifetimes.phase, any ? PHASE_CLEARING : PHASE_IDLE);
  lifetime_unlock();
  bool long_link_waits = false;
  walk_family(FAMILY_LINKS, WALK_FLAGGED, clear_link, &long_link_waits);
  if (long_link_waits || (any && custom_trace)) trace_for_finalizers(tracer);
  if (long_link_waits && cycle.traced_well) walk_family(FAMILY_LINKS, WALK_FLAGGED, clear_link, NULL);
  return any;
}

static bool drop_with_holder(struct note_walk *walk, struct note *note) {
  (void)walk;
  if (!note_has_lost(note, TIE_HOLDER)) return false;
  if (note->kind == NOTE_POOL)
    note_destroy(note);
  else
    (note->kind <= NOTE_EPHEMERON ? handle_drop : link_drop)(note);
  return false;
}

static bool queue_if_due(struct note_walk *walk, struct note *note) {
  (void)walk;
  if (note->stage == CALLBACK_DUE || (note->kind == NOTE_CLEANUP && note_has_lost(note, TIE_TARGET)))
    callback_queue(note);
  return false;
}

bool lifetime_settle(const struct lifetime_tracer *tracer) {
  trace_for_finalizers(tracer);
  if (cycle.traced_well) {
    walk_family(FAMILY_HANDLES, WALK_FLAGGED, drop_with_holder, NULL);
    walk_family(FAMILY_LINKS, WALK_ALL, drop_with_holder, NULL);
    walk_family(FAMILY_POOLS, WALK_ALL, drop_with_holder, NULL);
    walk_family(FAMILY_CALLBACKS, WALK_FLAGGED, queue_if_due, NULL);
  }
  set_phase(PHASE_IDLE);
  callbacks_announce();
  notes_trim();
  return cycle.traced_well;
}

void lifetime_give_up(void) {
  set_phase(PHASE_IDLE);
}

void lifetime_after_fork_in_child(void) {
  STORE_RELAXED(&lifetimes.phase, PHASE_IDLE);
}
