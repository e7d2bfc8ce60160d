/* Where libc's code lies. */
#include "os/libc_code.h"

#include <gnu/libc-version.h>
#include <link.h>

static _Atomic uintptr_t code_start, code_end;

static int look_in_object(struct dl_phdr_info *object, size_t bytes, void *landmark) {
  (void)bytes;
  for (size_t i = 0; i < object->dlpi_phnum && object->dlpi_name[0]; i++) {
    uintptr_t start = object->dlpi_addr + object->dlpi_phdr[i].p_vaddr;
    struct range segment = {start, start + object->dlpi_phdr[i].p_memsz};
    if (object->dlpi_phdr[i].p_type != PT_LOAD || !range_contains(segment, (uintptr_t)landmark)) continue;
    STORE_RELAXED(&code_start, segment.start);
    STORE_RELEASE(&code_end, segment.end);
    return 1;
  }
  return 0;
}

struct range os_libc_code(void) {
  if (!LOAD_ACQUIRE(&code_end)) dl_iterate_phdr(look_in_object, (void *)gnu_get_libc_version);
  uintptr_t end = LOAD_ACQUIRE(&code_end);
  return (struct range){LOAD_RELAXED(&code_start), end};
}
