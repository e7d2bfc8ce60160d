/* Finding a function in the vDSO, which is mapped whole, section headers included. */
#include "os/vdso.h"

#include <elf.h>
#include <errno.h>
#include <stddef.h>
#include <string.h>
#include <sys/auxv.h>

void *vdso_find(const char *name) {
  int saved_errno = errno;
  char *image = (char *)getauxval(AT_SYSINFO_EHDR);
  errno = saved_errno;
  if (!image) return NULL;
  const Elf64_Ehdr *header = (const Elf64_Ehdr *)image;
  const Elf64_Shdr *sections = (const Elf64_Shdr *)(image + header->e_shoff);
  for (size_t i = 0; i < header->e_shnum; i++) {
    if (sections[i].sh_type != SHT_DYNSYM) continue;
    const Elf64_Sym *symbols = (const Elf64_Sym *)(image + sections[i].sh_offset);
    const char *names = image + sections[sections[i].sh_link].sh_offset;
    for (size_t j = 0; j < sections[i].sh_size / sizeof *symbols; j++) {
      if (ELF64_ST_TYPE(symbols[j].st_info) != STT_FUNC || symbols[j].st_shndx >= header->e_shnum ||
          strcmp(names + symbols[j].st_name, name) != 0)
        continue;
      const Elf64_Shdr *home = &sections[symbols[j].st_shndx];
      return image + home->sh_offset + (symbols[j].st_value - home->sh_addr);
    }
  }
  return NULL;
}
