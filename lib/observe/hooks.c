/* LeakSanitizer's hooks. A program that was not linked with it does not export them, so they are also looked
 * for in its own symbol table. */
#include "observe/hooks.h"

#include "os/file.h"
#include "os/memory.h"

#include <dlfcn.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/stat.h>

#define SUPPRESSIONS_NAME "__lsan_default_suppressions"
#define TURNED_OFF_NAME "__lsan_is_turned_off"

__attribute__((weak, visibility("default"))) const char *
exported_suppressions(void) __asm__(SUPPRESSIONS_NAME);
__attribute__((weak, visibility("default"))) int exported_turned_off(void) __asm__(TURNED_OFF_NAME);

static struct {
  const char *(*default_suppressions)(void);
  int (*is_turned_off)(void);
  const char *_Atomic suppressions;
} hooks;

struct image {
  const char *bytes;
  size_t length;
  uintptr_t bias;
};

static const void *part_of(const struct image *image, size_t offset, size_t bytes) {
  return offset <= image->length && bytes <= image->length - offset ? image->bytes + offset : NULL;
}

static void search_symbols(const struct image *image, const ElfW(Shdr) * table, const ElfW(Shdr) * strings) {
  const ElfW(Sym) *symbols = part_of(image, table->sh_offset, table->sh_size);
  const char *names = part_of(image, strings->sh_offset, strings->sh_size);
  if (!symbols || !names || !strings->sh_size || names[strings->sh_size - 1]) return;
  for (size_t i = 0; i < table->sh_size / sizeof *symbols; i++) {
    const ElfW(Sym) *symbol = &symbols[i];
    if (ELF64_ST_TYPE(symbol->st_info) != STT_FUNC || !symbol->st_shndx ||
        symbol->st_name >= strings->sh_size)
      continue;
    uintptr_t address = image->bias + symbol->st_value;
    if (!strcmp(names + symbol->st_name, SUPPRESSIONS_NAME))
      hooks.default_suppressions = (const char *(*)(void))address;
    if (!strcmp(names + symbol->st_name, TURNED_OFF_NAME)) hooks.is_turned_off = (int (*)(void))address;
  }
}

static void search_image(struct image *image) {
  const ElfW(Ehdr) *header = part_of(image, 0, sizeof *header);
  struct dl_find_object program;
  uintptr_t entry = getauxval(AT_ENTRY);
  if (!header || _dl_find_object((void *)entry, &program) != 0) return;
  image->bias = program.dlfo_link_map->l_addr;
  const ElfW(Shdr) *sections = part_of(image, header->e_shoff, header->e_shnum * sizeof *sections);
  /* When the loader is run by name, the file is not the program. */
  if (!sections || image->bias + header->e_entry != entry) return;
  for (size_t i = 0; i < header->e_shnum; i++)
    if (sections[i].sh_type == SHT_SYMTAB && sections[i].sh_link < header->e_shnum)
      search_symbols(image, &sections[i], &sections[sections[i].sh_link]);
}

static void search_program(void) {
  int descriptor = os_open("/proc/thread-self/exe", O_RDONLY);
  struct stat status = {0};
  long mapped = OS_SYSCALL(SYS_newfstatat, descriptor, "", &status, AT_EMPTY_PATH);
  if (mapped == 0) mapped = OS_SYSCALL(SYS_mmap, 0, status.st_size, PROT_READ, MAP_PRIVATE, descriptor, 0);
  os_close(&descriptor);
  if (mapped < 0) return;
  search_image(&(struct image){.bytes = (const char *)mapped, .length = (size_t)status.st_size});
  os_unmap((void *)mapped, (size_t)status.st_size);
}

void hooks_prepare(void) {
  hooks.default_suppressions = exported_suppressions;
  hooks.is_turned_off = exported_turned_off;
  search_program();
  if (hooks.default_suppressions) hooks.suppressions = hooks.default_suppressions();
}

bool hooks_turn_checking_off(void) {
  return hooks.is_turned_off && hooks.is_turned_off();
}

const char *hooks_suppressions(void) {
  return hooks.suppressions;
}
