/* Reading glibc's record of a thread. Only the head and the id have fixed places; the other fields are known
 * by their values, so a change of layout means that nothing is proved. */
#include "observe/thread_record.h"

#include "os/cpu.h"
#include "os/memory.h"
#include "os/thread.h"

enum { ALIGNMENT = 64, SELF = 2, TID = 0x2d0 / sizeof(uintptr_t), WORDS = OS_PAGE_BYTES / sizeof(uintptr_t) };

/* Thread-local storage lies between the frames and the record. */
#define MOST_DISTANCE_BYTES MIB

static size_t copy_words(uintptr_t *words, uintptr_t start, uintptr_t end) {
  long copied = os_copy_safely(os_tid(), words, (struct range){start, min_size(end, start + OS_PAGE_BYTES)});
  return copied > 0 ? (size_t)copied / sizeof *words : 0;
}

static struct thread_record read_record(struct range mapping, uintptr_t address) {
  uintptr_t words[WORDS];
  size_t count = copy_words(words, address, mapping.end);
  if (count <= TID) return (struct thread_record){0};
  struct thread_record record = {.address = address, .tid = (int)words[TID]};
  for (size_t i = TID + 1; i + 2 < count; i++) {
    /* A detached thread is its own joiner. */
    record.detached |= words[i] == address;
    /* The start of what was mapped, its size, and the size of the guard in it. */
    record.owns_mapping |= words[i + 2] && words[i] + words[i + 2] == mapping.start &&
                           words[i] + words[i + 1] - address <= 2 * OS_PAGE_BYTES;
  }
  return record;
}

struct thread_record thread_record_find(struct range mapping, uintptr_t from) {
  uintptr_t end = min_size(mapping.end, from + MOST_DISTANCE_BYTES);
  for (uintptr_t page = max_size(align_down(from, OS_PAGE_BYTES), mapping.start); page < end;
       page += OS_PAGE_BYTES) {
    uintptr_t words[WORDS];
    size_t count = copy_words(words, page, end);
    for (size_t i = 0; i + SELF < count; i += ALIGNMENT / sizeof words[0]) {
      uintptr_t address = page + i * sizeof words[0];
      if (address >= from && words[i] == address && words[i + SELF] == address)
        return read_record(mapping, address);
    }
  }
  return (struct thread_record){0};
}
