/* Where notes are stored: in chunks of one family each, which never move. notes.h has the protocol. */
#include "collect/lifetime/notes.h"

#include "collect/collector.h"
#include "os/clock.h"
#include "os/meta.h"

enum { CHUNK_WORDS = 16, CHUNK_NOTES = 64 * CHUNK_WORDS, MOST_CHUNKS = INT32_MAX / CHUNK_NOTES - 1 };
#define CHUNK_BYTES (CHUNK_NOTES * sizeof(struct note))

/* Chunks are numbered from 1, and a note's id is its chunk's number and its place there. */
struct chunk {
  struct note *notes; /* may be NULL while there are none */
  enum note_family family;
  uint32_t count;
  uint32_t next_with_room;
  uint64_t used[CHUNK_WORDS], flagged[CHUNK_WORDS];
};

struct lifetimes lifetimes;

static struct {
  struct lock lock;
  struct chunk *chunks;
  size_t chunk_count, chunk_capacity;
  uint32_t with_room[NOTE_FAMILIES]; /* lists of the chunks that are not full */
  size_t count;
} store;

void lifetime_lock(void) {
  lock_take(&store.lock, RANK_LIFETIME);
}

void lifetime_unlock(void) {
  lock_release(&store.lock, RANK_LIFETIME);
}

void notes_enter(void) {
  collector_enter();
  lifetime_lock();
}

void notes_leave(void) {
  lifetime_unlock();
  collector_leave();
}

static struct chunk *chunk_of(note_id id) {
  return &store.chunks[id / CHUNK_NOTES - 1];
}

static size_t word_of(note_id id) {
  return id % CHUNK_NOTES / 64;
}

struct note *note_at(note_id id) {
  if (id / CHUNK_NOTES - 1 >= store.chunk_count) return NULL;
  struct chunk *chunk = chunk_of(id);
  return chunk->used[word_of(id)] & bit_at(id) ? &chunk->notes[id % CHUNK_NOTES] : NULL;
}

size_t notes_count(void) {
  return store.count;
}

static enum note_family family_of(enum note_kind kind) {
  if (kind <= NOTE_CLEANUP) return FAMILY_CALLBACKS;
  if (kind <= NOTE_EPHEMERON) return FAMILY_HANDLES;
  return kind <= NOTE_LONG_LINK ? FAMILY_LINKS : FAMILY_POOLS;
}

static bool add_chunk(enum note_family family) {
  if (store.chunk_count == MOST_CHUNKS ||
      !meta_grow_array(&store.chunks, &store.chunk_capacity, store.chunk_count, sizeof *store.chunks))
    return false;
  store.chunks[store.chunk_count++].family = family;
  store.with_room[family] = (uint32_t)store.chunk_count;
  return true;
}

struct note *note_create(enum note_kind kind) {
  enum note_family family = family_of(kind);
  if (!store.with_room[family] && !add_chunk(family)) return NULL;
  note_id id = store.with_room[family] * CHUNK_NOTES;
  struct chunk *chunk = chunk_of(id);
  if (!chunk->notes) chunk->notes = meta_alloc(CHUNK_BYTES);
  if (!chunk->notes) return NULL;
  while (chunk->used[word_of(id)] == UINT64_MAX) id += 64;
  id += lowest_bit(~chunk->used[word_of(id)]);
  chunk->used[word_of(id)] |= bit_at(id);
  if (++chunk->count == CHUNK_NOTES) store.with_room[family] = chunk->next_with_room;
  store.count++;
  struct note *note = &chunk->notes[id % CHUNK_NOTES];
  *note = (struct note){.kind = (uint8_t)kind, .id = id};
  note_renew(note);
  return note;
}

void note_destroy(struct note *note) {
  note_tie(note, TIE_TARGET, 0);
  note_tie(note, TIE_HOLDER, 0);
  struct chunk *chunk = chunk_of(note->id);
  chunk->used[word_of(note->id)] &= ~bit_at(note->id);
  chunk->flagged[word_of(note->id)] &= ~bit_at(note->id);
  store.count--;
  if (chunk->count-- < CHUNK_NOTES) return;
  chunk->next_with_room = store.with_room[chunk->family];
  store.with_room[chunk->family] = note->id / CHUNK_NOTES;
}

void note_renew(struct note *note) {
  note->renewed = lifetimes.judged_cycles;
  chunk_of(note->id)->flagged[word_of(note->id)] |= bit_at(note->id);
}

void notes_flag_all(enum note_family family, bool flag) {
  for (struct chunk *chunk = store.chunks; chunk < store.chunks + store.chunk_count; chunk++)
    for (size_t word = 0; chunk->family == family && word < CHUNK_WORDS; word++)
      chunk->flagged[word] = flag ? chunk->used[word] : 0;
}

/* The lock is not fair, and a walk would take it again before a thread that it has woken can run. */
static void unlock_and_give_way(unsigned *steps) {
  enum { STEPS_PER_TURN = 64 };
  bool gives_way = ++*steps >= STEPS_PER_TURN && LOAD_RELAXED(&store.lock.state) == LOCK_CONTENDED;
  lifetime_unlock();
  if (!gives_way) return;
  *steps = 0;
  os_sleep_ns(20 * MICROSECOND_NS);
}

/* Moves `word`, which counts through all chunks, on to the next that has notes to visit, and returns them. */
static uint64_t seek(enum note_family family, enum walk_scope scope, size_t *word, size_t end) {
  for (; *word < end; ++*word) {
    const struct chunk *chunk = &store.chunks[*word / CHUNK_WORDS];
    uint64_t bits = (scope == WALK_ALL ? chunk->used : chunk->flagged)[*word % CHUNK_WORDS];
    if (chunk->family != family || !chunk->count)
      *word |= CHUNK_WORDS - 1;
    else if (bits)
      return bits;
  }
  return 0;
}

void notes_walk(enum note_family family, enum walk_scope scope, struct note_walk *walk) {
  lifetime_lock();
  size_t end = store.chunk_count * CHUNK_WORDS;
  uint64_t bits = 0;
  unsigned steps = 0;
  for (size_t word = 0; (bits = seek(family, scope, &word, end)); word++) {
    struct chunk *chunk = &store.chunks[word / CHUNK_WORDS];
    uint64_t flagged = 0;
    for (; bits; bits &= bits - 1)
      if (walk->visit(walk, &chunk->notes[word % CHUNK_WORDS * 64 + lowest_bit(bits)]))
        flagged |= bit_at(lowest_bit(bits));
    chunk->flagged[word % CHUNK_WORDS] = flagged;
    unlock_and_give_way(&steps);
    if (walk->count) walk->flush(walk);
    walk->count = 0;
    lifetime_lock();
  }
  lifetime_unlock();
}

void notes_trim(void) {
  lifetime_lock();
  index_trim();
  for (size_t i = 0; i < store.chunk_count; i++) {
    struct note *notes = store.chunks[i].notes;
    if (!notes || store.chunks[i].count) continue;
    store.chunks[i].notes = NULL;
    lifetime_unlock();
    meta_free(notes, CHUNK_BYTES);
    lifetime_lock();
  }
  lifetime_unlock();
}

struct lifetime_counts lifetime_count(void) {
  notes_enter();
  struct lifetime_counts counts = {.notes = store.count, .ephemeron_steps = lifetimes.ephemeron_steps};
  for (size_t i = 0; i < store.chunk_count; i++)
    counts.table_bytes += store.chunks[i].notes ? CHUNK_BYTES : 0;
  notes_leave();
  return counts;
}
