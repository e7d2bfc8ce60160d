/* Finds the directory of counters through the program headers in a process's memory. No file is opened, so
 * the library may have been deleted or replaced, or lie in another mount namespace. */
#include "directory.h"

#include "../report/printable.h"
#include "base/bits.h"

#include <elf.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_SEGMENTS = 64, MOST_NOTES = 64, MOST_ROWS = 512, MOST_ROW_BYTES = 1024 };
enum { NAME_BYTES = 64, STRING_BYTES = 512 };

static bool fetch(int memory, uint64_t address, void *to, size_t bytes) {
  return pread(memory, to, bytes, (off_t)address) == (ssize_t)bytes;
}

/* Cut short if it is long. NULL if it cannot be read. */
static char *fetch_string(int memory, uint64_t address) {
  char bytes[STRING_BYTES];
  ssize_t count = pread(memory, bytes, sizeof bytes, (off_t)address);
  return count > 0 ? printable_bytes(bytes, strnlen(bytes, (size_t)count)) : NULL;
}

/* The kernel copies bytes, not words, so a word that is changing is read until it has been seen twice. */
static bool fetch_word(int memory, uint64_t address, uint64_t *word) {
  enum { MOST_TRIES = 8 };
  *word = 0;
  for (int tries = 0; address && tries < MOST_TRIES; tries++) {
    uint64_t before = *word;
    if (!fetch(memory, address, word, sizeof *word)) return false;
    if (tries && *word == before) break;
  }
  return true;
}

/* These two return the directory's address, or 0. */

static uint64_t search_notes(int memory, uint64_t start, const Elf64_Phdr *segment) {
  size_t alignment = segment->p_align == 8 ? 8 : 4;
  uint64_t at = start;
  for (int i = 0; i < MOST_NOTES && at - start < segment->p_filesz; i++) {
    struct {
      Elf64_Nhdr header;
      char name[sizeof DIRECTORY_NOTE_NAME];
    } note;
    if (!fetch(memory, at, &note, sizeof note)) return 0;
    uint64_t description = align_up(at + sizeof note.header + note.header.n_namesz, alignment), distance = 0;
    if (note.header.n_type == DIRECTORY_NOTE_TYPE && note.header.n_namesz == sizeof note.name &&
        memcmp(note.name, DIRECTORY_NOTE_NAME, sizeof note.name) == 0)
      return fetch(memory, description, &distance, sizeof distance) ? description + distance : 0;
    at = align_up(description + note.header.n_descsz, alignment);
  }
  return 0;
}

static uint64_t search_object(int memory, uint64_t address) {
  Elf64_Ehdr header;
  Elf64_Phdr segments[MOST_SEGMENTS];
  if (!fetch(memory, address, &header, sizeof header) || memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 ||
      header.e_ident[EI_CLASS] != ELFCLASS64)
    return 0;
  size_t count = min_size(header.e_phnum, MOST_SEGMENTS);
  if (!fetch(memory, address + header.e_phoff, segments, count * sizeof *segments)) return 0;
  uint64_t bias = address, found = 0;
  for (size_t i = count; i-- > 0;)
    if (segments[i].p_type == PT_LOAD) bias = address - (segments[i].p_vaddr - segments[i].p_offset);
  for (size_t i = 0; i < count && !found; i++)
    if (segments[i].p_type == PT_NOTE) found = search_notes(memory, bias + segments[i].p_vaddr, &segments[i]);
  return found;
}

static bool is_usable_name(const counter_list *counters, const char *name) {
  static const char *const COMMANDS_OWN[] = {"schema", "pid", "resident_bytes", "info"};
  if (!name || name[0] < 'a' || strlen(name) >= NAME_BYTES ||
      name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_")])
    return false;
  for (size_t i = 0; i < COUNT_OF(COMMANDS_OWN); i++)
    if (strcmp(name, COMMANDS_OWN[i]) == 0) return false;
  return !directory_counter(counters, name);
}

static bool add_row(int memory, uint64_t address, counter_list *counters) {
  struct counter_row row;
  if (!fetch(memory, address, &row, sizeof row)) return false;
  if (row.kind >= COUNTER_KINDS) return true; /* of a later release */
  struct counter counter = {
      .name = fetch_string(memory, (uintptr_t)row.name),
      .meaning = fetch_string(memory, (uintptr_t)row.meaning),
      .kind = (enum counter_kind)row.kind,
      .place = (uintptr_t)row.place,
      .less = (uintptr_t)row.less,
      .at_least = (uintptr_t)row.at_least,
  };
  bool usable = counter.meaning && is_usable_name(counters, counter.name);
  ARRAY_ADD(*counters, counter);
  return usable;
}

enum directory_result directory_find(int memory, uint64_t address, counter_list *counters) {
  struct counter_directory directory;
  address = search_object(memory, address);
  if (!address || !fetch(memory, address, &directory, sizeof directory) ||
      (uintptr_t)directory.self != address)
    return DIRECTORY_ABSENT;
  if (directory.version > DIRECTORY_VERSION) return DIRECTORY_TOO_NEW;

  uint32_t started = 0;
  bool whole = directory.version && directory.row_count <= MOST_ROWS &&
               directory.row_bytes >= sizeof(struct counter_row) && directory.row_bytes <= MOST_ROW_BYTES &&
               fetch(memory, (uintptr_t)directory.started, &started, sizeof started);
  if (whole && !started) return DIRECTORY_NOT_STARTED;
  for (size_t i = 0; whole && i < directory.row_count; i++)
    whole = add_row(memory, (uintptr_t)directory.rows + i * directory.row_bytes, counters);
  if (whole && counters->count && directory_read(memory, counters)) return DIRECTORY_FOUND;
  directory_free(counters);
  return DIRECTORY_DAMAGED;
}

static bool read_counter(int memory, struct counter *counter) {
  uint64_t place = 0, less = 0, at_least = 0;
  if (!fetch_word(memory, counter->less, &less) || !fetch_word(memory, counter->place, &place) ||
      !fetch_word(memory, counter->at_least, &at_least))
    return false;
  if (!counter_is_text(counter)) {
    counter->number = min_size(counter_combine(place, less, at_least), INT64_MAX);
    counter->is_null = counter_is_null(counter->kind, counter->number);
    return true;
  }
  free(counter->text);
  counter->is_null = !place && counter->kind == COUNTER_TEXT;
  counter->text = place ? fetch_string(memory, place) : printable(counter->is_null ? "" : "none");
  return counter->text != NULL;
}

bool directory_read(int memory, counter_list *counters) {
  for (size_t i = 0; i < counters->count; i++)
    if (!read_counter(memory, &counters->items[i])) return false;
  return true;
}

const struct counter *directory_counter(const counter_list *counters, const char *name) {
  for (size_t i = 0; i < counters->count; i++)
    if (strcmp(counters->items[i].name, name) == 0) return &counters->items[i];
  return NULL;
}

void directory_free(counter_list *counters) {
  for (size_t i = 0; i < counters->count; i++) {
    free(counters->items[i].name);
    free(counters->items[i].meaning);
    free(counters->items[i].text);
  }
  free(counters->items);
  *counters = (counter_list){0};
}
