/* The functions and variables in a module's ELF symbol tables, by address. */
#include "symbol_table.h"

#include "base/compiler.h"
#include "printable.h"

#include <gelf.h>
#include <libiberty/demangle.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

/* A range's owner is the index of its name, below a rank that picks among aliases: strdup, not __GI___strdup.
 */
enum { RANK_SHIFT = 32, LOCAL_RANK = 1 << 16 };

static void read_section(struct symbol_table *table, Elf *elf, Elf_Scn *section, size_t strings) {
  Elf_Data *data = elf_getdata(section, NULL);
  GElf_Sym symbol;
  for (int i = 0; data && gelf_getsym(data, i, &symbol); i++) {
    int type = GELF_ST_TYPE(symbol.st_info);
    if ((type != STT_FUNC && type != STT_GNU_IFUNC && type != STT_OBJECT) || symbol.st_shndx == SHN_UNDEF)
      continue;
    const char *name = elf_strptr(elf, strings, symbol.st_name);
    if (!name || !*name) continue;
    size_t rank = strspn(name, "_") + (GELF_ST_BIND(symbol.st_info) == STB_LOCAL ? LOCAL_RANK : 0);
    ranges_add(&table->ranges, symbol.st_value, symbol.st_value + symbol.st_size,
               rank << RANK_SHIFT | table->names.count);
    ARRAY_ADD(table->names, name);
  }
}

static void read_file(struct symbol_table *table, Elf *elf) {
  for (Elf_Scn *section = elf_nextscn(elf, NULL); section; section = elf_nextscn(elf, section)) {
    GElf_Shdr header;
    if (gelf_getshdr(section, &header) && (header.sh_type == SHT_SYMTAB || header.sh_type == SHT_DYNSYM))
      read_section(table, elf, section, header.sh_link);
  }
}

void symbol_table_read(struct symbol_table *table, Elf *binary, Elf *debug) {
  if (binary) read_file(table, binary);
  if (debug) read_file(table, debug);
  ranges_sort(&table->ranges);
}

const char *symbol_table_find(const struct symbol_table *table, uint64_t address, uint64_t *offset) {
  const struct owned_range *range = ranges_find(&table->ranges, address);
  if (!range) return NULL;
  if (offset) *offset = address - range->start;
  return table->names.items[(uint32_t)range->owner];
}

void symbol_table_free(struct symbol_table *table) {
  free(table->names.items);
  free(table->ranges.list.items);
}

char *symbol_readable(const char *name) {
  if (!name) return NULL;
  char *bare = array_copy(name, strcspn(name, "@"));
  char *demangled = cplus_demangle(bare, DMGL_AUTO | DMGL_PARAMS | DMGL_ANSI);
  static const char *const SUFFIXES[] = {" [clone .", ".cold",      ".constprop.", ".isra.",
                                         ".llvm.",    ".lto_priv.", ".part."};
  char *plain = demangled ? demangled : bare;
  for (size_t i = 0; i < COUNT_OF(SUFFIXES); i++) {
    char *suffix = strstr(plain, SUFFIXES[i]);
    if (!suffix || suffix == plain) continue;
    char next = suffix[strlen(SUFFIXES[i])];
    bool is_longer_word = strcmp(SUFFIXES[i], ".cold") == 0 && next && next != '.';
    if (!is_longer_word) *suffix = 0;
  }
  char *readable = printable(plain);
  free(demangled);
  free(bare);
  return readable;
}
