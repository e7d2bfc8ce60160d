/* Memory for the command, and arrays that grow. */
#include "array.h"

#include "../command.h"

#include <stdlib.h>
#include <string.h>

static void *obtained(void *memory) {
  if (!memory) command_fail(STATUS_OWN_FAILURE, "out of memory for the report.");
  return memory;
}

void *array_allocate(size_t count, size_t item_bytes) {
  return obtained(calloc(count ? count : 1, item_bytes));
}

void *array_copy(const void *items, size_t bytes) {
  void *copy = array_allocate(bytes + 1, 1);
  return bytes ? memcpy(copy, items, bytes) : copy;
}

void *array_reserve(void *items, size_t *capacity, size_t wanted, size_t item_bytes) {
  if (items && wanted <= *capacity) return items;
  *capacity = wanted > 2 * *capacity ? wanted : 2 * *capacity;
  if (*capacity < 4) *capacity = 4;
  return obtained(reallocarray(items, *capacity, item_bytes));
}

void array_sort(void *items, size_t count, size_t item_bytes, int (*compare)(const void *, const void *)) {
  if (count > 1) qsort(items, count, item_bytes, compare);
}
