/* Memory for the command, and arrays that grow. A shortage ends the command. */
#pragma once

#include <stddef.h>

/* Zeroed. */
void *array_allocate(size_t count, size_t item_bytes) __attribute__((returns_nonnull));
/* The copy is followed by a NUL. */
void *array_copy(const void *items, size_t bytes) __attribute__((returns_nonnull));

/* Makes room for `wanted` items, at least doubling if there is too little. */
void *array_reserve(void *items, size_t *capacity, size_t wanted, size_t item_bytes)
    __attribute__((returns_nonnull));

/* As qsort, but an empty array may be NULL. */
void array_sort(void *items, size_t count, size_t item_bytes, int (*compare)(const void *, const void *));

/* All zeros is empty. The owner frees `items`. */
#define ARRAY_OF(type)                                                                                       \
  struct {                                                                                                   \
    __typeof__(type) *items;                                                                                 \
    size_t count, capacity;                                                                                  \
  }

#define ARRAY_NEW(type, count) ((__typeof__(type) *)array_allocate(count, sizeof(__typeof__(type)[1])))
#define ARRAY_ITEM_BYTES(array) sizeof(__typeof__((array).items[0])[1])

/* The item must not depend on the array's count. */
#define ARRAY_ADD(array, ...)                                                                                \
  ((array).items =                                                                                           \
       array_reserve((array).items, &(array).capacity, (array).count + 1, ARRAY_ITEM_BYTES(array)),          \
   (array).items[(array).count++] = (__VA_ARGS__))

#define ARRAY_SORT(array, compare) array_sort((array).items, (array).count, ARRAY_ITEM_BYTES(array), compare)

/* -1, 0 or 1, for comparison functions. */
#define ORDER_OF(a, b) (((a) > (b)) - ((a) < (b)))
