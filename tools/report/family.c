/* Keeps a leak from being counted twice. */
#include "family.h"

#include "numbering.h"

#include <stdlib.h>

/* The clock counts milliseconds, so ties are common. The rest makes the order independent of the input's. */
static int compare_times(const void *left, const void *right) {
  const struct dump *a = *(const struct dump *const *)left, *b = *(const struct dump *const *)right;
  if (a->time_ms != b->time_ms) return ORDER_OF(a->time_ms, b->time_ms);
  if (a->pid != b->pid) return ORDER_OF(a->pid, b->pid);
  bool a_is_last = a->occasion == DUMP_AT_EXIT, b_is_last = b->occasion == DUMP_AT_EXIT;
  if (a_is_last != b_is_last) return ORDER_OF(a_is_last, b_is_last);
  if (a->leaks.count != b->leaks.count) return ORDER_OF(a->leaks.count, b->leaks.count);
  return ORDER_OF(a->checksum, b->checksum);
}

bool family_is_earlier(const struct dump *dump, const struct dump *other) {
  return compare_times(&dump, &other) < 0;
}

static bool seen_before(struct numbering *seen, const void *key, size_t bytes) {
  size_t known = seen->ends.count;
  return numbering_add(seen, key, bytes) < known;
}

size_t family_keep_latest(struct dump **dumps, size_t count) {
  array_sort(dumps, count, sizeof(struct dump *), compare_times);
  struct numbering processes = {0}, files = {0};
  for (size_t i = count; i-- > 0;) {
    const struct dump *dump = dumps[i];
    uint64_t key[] = {dump->family, (uint64_t)dump->pid, (uint64_t)dump->time_ms, dump->checksum};
    bool has_later = seen_before(&processes, key, 2 * sizeof key[0]),
         is_copy = seen_before(&files, key, sizeof key);
    /* What comes after a process's exit is from another process that was given the same id. */
    if (!is_copy && (!has_later || dump->occasion == DUMP_AT_EXIT)) continue;
    dump_free(dumps[i]);
    dumps[i] = NULL;
  }
  numbering_free(&processes);
  numbering_free(&files);

  size_t kept = 0;
  for (size_t i = 0; i < count; i++)
    if (dumps[i]) dumps[kept++] = dumps[i];
  return kept;
}

struct identity {
  uint64_t family, address, stack_id;
};

static struct identity identity_of(const struct dump *dump, const struct dump_leak *leak) {
  return (struct identity){dump->family, leak->address, dump->stacks.items[leak->stack].id};
}

void family_drop_repeats(struct dump *const *dumps, size_t count) {
  if (count < 2) return;
  struct numbering inherited = {0};
  ARRAY_OF(struct dump_leak *) first_heirs = {0};
  for (size_t d = 0; d < count; d++) {
    for (size_t i = 0; i < dumps[d]->leaks.count; i++) {
      struct dump_leak *leak = &dumps[d]->leaks.items[i];
      if (!leak->inherited) continue;
      struct identity identity = identity_of(dumps[d], leak);
      leak->reported_elsewhere = seen_before(&inherited, &identity, sizeof identity);
      if (!leak->reported_elsewhere) ARRAY_ADD(first_heirs, leak);
    }
  }
  /* The process that allocated a block outranks its heirs, whenever it ended. */
  for (size_t d = 0; d < count && first_heirs.count; d++) {
    for (size_t i = 0; i < dumps[d]->leaks.count; i++) {
      const struct dump_leak *leak = &dumps[d]->leaks.items[i];
      if (leak->inherited) continue;
      struct identity identity = identity_of(dumps[d], leak);
      uint32_t heir = numbering_find(&inherited, &identity, sizeof identity);
      if (heir != NO_NUMBER) first_heirs.items[heir]->reported_elsewhere = true;
    }
  }
  free(first_heirs.items);
  numbering_free(&inherited);
}
