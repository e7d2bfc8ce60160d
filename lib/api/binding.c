/* Choosing the copy of gleaner that serves the process (ONE-SERVES), and binding the exported functions. */
#include "api/copy.h"

#include "base/bits.h"
#include "os/log.h"

#include <link.h>
#include <stdlib.h>
#include <string.h>

static const struct copy *copy_in(uintptr_t notes, size_t bytes, size_t alignment) {
  for (uintptr_t place = notes; place + sizeof(ElfW(Nhdr)) <= notes + bytes;) {
    const ElfW(Nhdr) *note = (const ElfW(Nhdr) *)place;
    uintptr_t description = align_up(place + sizeof *note + note->n_namesz, alignment);
    if (note->n_type == COPY_NOTE_TYPE && note->n_namesz == sizeof COPY_NOTE_NAME &&
        !memcmp(note + 1, COPY_NOTE_NAME, sizeof COPY_NOTE_NAME))
      return (const struct copy *)((const char *)description + *(const int32_t *)description);
    place = align_up(description + note->n_descsz, alignment);
  }
  return NULL;
}

static int consider(struct dl_phdr_info *object, size_t bytes, void *context) {
  (void)bytes;
  const struct copy **chosen = context;
  for (size_t i = 0; i < object->dlpi_phnum; i++) {
    const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
    if (segment->p_type != PT_NOTE) continue;
    const struct copy *copy =
        copy_in(object->dlpi_addr + segment->p_vaddr, segment->p_memsz, max_size(segment->p_align, 4));
    if (copy && (!*chosen || copy->serves_malloc)) *chosen = copy;
  }
  return 0;
}

static void lacking(void) {
  log_init(NULL);
  log_message("another version of gleaner serves this process, and lacks a function that was called. Preload "
              "and link the same version.");
  abort();
}

static void *look_up(const struct copy *copy, const char *wanted) {
  size_t index = 0;
  for (const char *name = copy->names; *name; name += strlen(name) + 1, index++)
    if (!strcmp(name, wanted)) return copy->function(index);
  return (void *)lacking;
}

/* Threads that race here store the same values. */
__attribute__((constructor(101))) void entries_bind(void) {
  const struct copy *copy = NULL;
  dl_iterate_phdr(consider, (void *)&copy);
  if (!copy) copy = &copy_own; /* the host's linker script has dropped the note */
  copy->start();
  size_t index = 0;
  for (const char *name = copy_own.names; *name; name += strlen(name) + 1, index++)
    STORE_RELEASE(&entry_targets[index], copy == &copy_own ? copy->function(index) : look_up(copy, name));
}
