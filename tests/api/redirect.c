/* The hazard programs and their witnesses call malloc. The linker sends those calls here, and leaves libc's
 * own alone. */
#include "api_case.h"

#define REDIRECTED(result, name, ...)                                                                        \
  result redirected_##name(__VA_ARGS__) __asm__("__wrap_" #name);                                            \
  result redirected_##name(__VA_ARGS__)

REDIRECTED(void *, malloc, size_t bytes) {
  return gleaner_malloc(bytes);
}

REDIRECTED(void *, calloc, size_t count, size_t bytes) {
  return gleaner_malloc(count * bytes);
}

REDIRECTED(void *, realloc, void *block, size_t bytes) {
  return gleaner_realloc(block, bytes);
}

REDIRECTED(void, free, void *block) {
  if (gleaner_base(block))
    gleaner_free(block);
  else
    libc_free(block);
}

REDIRECTED(size_t, malloc_usable_size, void *block) {
  return gleaner_base(block) == block ? gleaner_size(block) : 0;
}
