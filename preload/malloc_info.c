/* glibc's calls for tuning malloc and asking about it. */
#include "collect/allocator.h"

#include <errno.h>
#include <malloc.h>
#include <stdio.h>

/* The whole heap is reported as glibc's main arena. */
static struct mallinfo2 measure(void) {
  size_t used_bytes = heap_used_bytes();
  size_t free_bytes = page_heap_dirty_bytes(&heap.pages);
  return (struct mallinfo2){.arena = used_bytes + free_bytes,
                            .uordblks = used_bytes,
                            .fordblks = free_bytes,
                            .keepcost = free_bytes};
}

EXPORT struct mallinfo2 mallinfo2(void) {
  return measure();
}

EXPORT struct mallinfo mallinfo(void) {
  struct mallinfo2 info = measure();
  return (struct mallinfo){.arena = (int)info.arena,
                           .uordblks = (int)info.uordblks,
                           .fordblks = (int)info.fordblks,
                           .keepcost = (int)info.keepcost};
}

EXPORT void malloc_stats(void) {
  struct mallinfo2 info = measure();
  (void)fprintf(stderr, "Total (incl. mmap):\nsystem bytes     = %10zu\nin use bytes     = %10zu\n",
                info.arena, info.uordblks);
}

EXPORT int malloc_info(int options, FILE *stream) {
  if (options) return EINVAL;
  struct mallinfo2 info = measure();
  (void)fprintf(stream,
                "<malloc version=\"1\">\n<total type=\"rest\" count=\"0\" size=\"%zu\"/>\n"
                "<system type=\"current\" size=\"%zu\"/>\n</malloc>\n",
                info.fordblks, info.arena);
  return 0;
}

EXPORT int malloc_trim(size_t kept_bytes) {
  (void)kept_bytes;
  return allocator_trim();
}

/* Every setting tunes a part of glibc's malloc that gleaner does not have, so each is accepted and ignored.
 */
EXPORT int mallopt(int setting, int value) {
  (void)setting;
  (void)value;
  return 1;
}
