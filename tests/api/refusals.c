/* Bad arguments: each is named in a message, and changes nothing. */
#include "api_case.h"

CASE(types) {
  const uint64_t bitmap[] = {1, 4};
  REFUSED(!gleaner_type_new(0, bitmap), "the size is 0");
  REFUSED(!gleaner_type_new(12, bitmap), "multiple of 8");
  REFUSED(!gleaner_type_new(MIB + 8, bitmap), "to 1048576");
  REFUSED(!gleaner_type_new(16, NULL), "the bitmap is NULL");
  REFUSED(!gleaner_type_new(66 * 8, bitmap), "bit 66");
  REFUSED(!gleaner_malloc_typed(NULL), "gleaner_malloc_typed");
  REFUSED(!gleaner_malloc_array((const gleaner_type *)bitmap, 1), "does not come from gleaner_type_new");
  const char *last = (const char *)gleaner_type_new(67 * 8, bitmap);
  REFUSED(last && !gleaner_malloc_typed((const gleaner_type *)(last + 1)), "gleaner_malloc_typed");
}

static void misuse_block(size_t bytes) {
  char *block = memset(gleaner_malloc(bytes), 7, bytes);
  REFUSED((gleaner_free(block + 16), true), "is not the start of its block");
  REFUSED(!gleaner_realloc(block + 1, 10), "is not the start of its block");
  CHECK(gleaner_base(block) == block && all_bytes_are(block, 7, bytes));
  gleaner_free(block);
  REFUSED((gleaner_free(block), true), "freed or collected already");
  REFUSED(!gleaner_realloc(block, 10), "freed or collected already");
  CHECK(gleaner_malloc(bytes) != gleaner_malloc(bytes));
}

CASE(blocks) {
  misuse_block(64);
  misuse_block(MIB);
  char local[16];
  REFUSED((gleaner_free(local), true), "does not come from gleaner");
  REFUSED(!gleaner_realloc(local, 10), "does not come from gleaner");
}

CASE(ranges) {
  char local[16];
  REFUSED(gleaner_add_roots(NULL, 8) == -1, "starts at NULL");
  REFUSED(gleaner_add_roots(local, SIZE_MAX) == -1, "beyond the end of memory");
  REFUSED(gleaner_remove_roots(NULL, 8) == -1, "gleaner_remove_roots");
  REFUSED(gleaner_remove_roots((void *)UINTPTR_MAX, 1) == -1, "beyond the end of memory");
}

CASE(settings, "MEMORY_LIMIT=1G") {
  REFUSED((gleaner_enable(), true), "no gleaner_disable");
  REFUSED(gleaner_set_growth_percent(1000001) == 100, "1000001");
  REFUSED(gleaner_set_memory_limit(0) == 1024 * MIB, "the limit is 0");
  REFUSED(gleaner_set_memory_limit(64 * KIB - 1) == 1024 * MIB, "is 65535, not from 65536");
  REFUSED(gleaner_set_memory_limit((UINT64_C(1) << 60) + 1) == 1024 * MIB, "GLEANER_OFF stands for none");
  CHECK(gleaner_set_memory_limit(64 * KIB) == 1024 * MIB && gleaner_set_memory_limit(1024 * MIB) == 64 * KIB);
  REFUSED(gleaner_get_counters(NULL, 8) == 0, "NULL");
  CHECK(gleaner_set_growth_percent(100) == 100 && counters_now().memory_limit_bytes == 1024 * MIB);
  gleaner_disable();
  CHECK(!gleaner_collect());
  gleaner_enable();
}

CASE(messages_end) {
  enum { MESSAGES = 20 };
  for (int i = 1; i < MESSAGES; i++) REFUSED(!gleaner_malloc_typed(NULL), "was refused");
  REFUSED(!gleaner_malloc_typed(NULL), "Further refusals get no message");
  errno = 0;
  CHECK(!gleaner_malloc_typed(NULL) && errno == EINVAL);
}
