/* What stands behind gleaner/barrier.h. */
#include "api/api.h"

#include "collect/barrier.h"

#include <string.h>

int api_barrier_declare(volatile int *flag) {
  return barrier_declare(flag);
}

void api_barrier_report(const void *old_value, const void *new_value) {
  if (LIKELY(LOAD_RELAXED(&barrier_on))) barrier_record((uintptr_t)old_value, (uintptr_t)new_value);
}

static struct range range_at(const void *start, size_t bytes) {
  return (struct range){(uintptr_t)start, (uintptr_t)start + bytes};
}

/* Marking may begin after the test. What is then overwritten unseen was last read before the call, since a
 * read during it would be a data race, and so is in the snapshot if anyone still has it. */
static void copy_apart(void *to, const void *from, size_t bytes) {
  barrier_shade_range(range_at(to, bytes));
  barrier_shade_range(range_at(from, bytes));
  memcpy(to, from, bytes);
}

/* Here a pointer could move from a part that is not yet scanned to one that is, and marking may begin at any
 * point. So each piece goes by way of the stack, which the snapshot has, and makes its own test. */
static void copy_overlapping(char *to, const char *from, size_t bytes) {
  uintptr_t piece[128];
  uint64_t shaded_in = 0;
  for (size_t done = 0; done < bytes; done += sizeof piece) {
    size_t count = min_size(sizeof piece, bytes - done);
    size_t offset = to < from ? done : bytes - done - count;
    memcpy(piece, from + offset, count);
    __asm__ volatile("" : : "r"(piece) : "memory");
    uint64_t cycle = LOAD_RELAXED(&barrier_on);
    if (UNLIKELY(cycle && cycle != shaded_in)) {
      barrier_record_range(range_at(to, bytes));
      shaded_in = cycle;
    }
    memcpy(to + offset, piece, count);
    __asm__ volatile("" : : "r"(piece) : "memory");
  }
}

void *api_copy(void *to, const void *from, size_t bytes) {
  if (!bytes || to == from) return to;
  if (!range_bytes(range_overlap(range_at(to, bytes), range_at(from, bytes))))
    copy_apart(to, from, bytes);
  else
    copy_overlapping(to, from, bytes);
  return to;
}

void *api_clear(void *to, size_t bytes) {
  barrier_shade_range(range_at(to, bytes));
  return bytes ? memset(to, 0, bytes) : to;
}
